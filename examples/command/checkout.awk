# A shop's checkout with one till (an M/M/1 queue), as a program that knows nothing of seqopt.
#   awk -f checkout.awk -v speed=2 -v customers=20000 -v seed=1
BEGIN {
    srand(seed)
    print "Simulating", customers, "customers"
    for (customer = 0; customer < customers; customer++) {
        total += wait
        wait += exponential(speed) - exponential(1)
        if (wait < 0) wait = 0
    }
    print "wait=" total / customers
}

function exponential(rate) {
    return -log(1 - rand() * 0.999999999) / rate
}
