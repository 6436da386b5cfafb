"""Gets evaluations to workers and their results back, through failures and deadlines."""
