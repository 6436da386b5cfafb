// Creates a run and watches it:  node client.js 127.0.0.1:50051
// Progress goes to standard error, and the answer to standard output as JSON.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import { OptimizerService, bearer, plain } from "./contract.js";

// The same problem as problem.toml.
const problem = {
  name: "call-center",
  minimize: "agents * (5 + 15*speed)",
  subjectTo: ["wait <= 0.12"],
  budget: 120,
  seed: 1,
  variables: [
    { name: "agents", integer: { min: 7, max: 16 } },
    { name: "speed", values: { values: [{ real: 1 }, { real: 1.25 }, { real: 1.5 }] } },
  ],
  simulator: { name: "call-center", parameters: { arrival_rate: { real: 8 } } },
};

const server = new OptimizerService(process.argv[2] ?? "127.0.0.1:50051", grpc.credentials.createInsecure());
const metadata = bearer(process.env.SEQOPT_CLIENT_TOKEN);

/** The run as it ended. If the server goes away, this carries on from the last event that it saw. */
async function watch(run) {
  let afterEvent = 0;
  for (;;) {
    try {
      for await (const response of server.watchRun({ runId: run.id, afterEvent }, metadata)) {
        for (const event of response.events) {
          console.error(`${event.replications}/${problem.budget}  ${event.message}`);
          afterEvent = event.number;
        }
        if (response.run?.message && response.run.message !== run.message) console.error(response.run.message);
        run = response.run ?? run;
      }
      return run;
    } catch (error) {
      if (error.code !== grpc.status.UNAVAILABLE && error.code !== grpc.status.CANCELLED) throw error;
      await sleep(1000);
    }
  }
}

try {
  const created = await promisify(server.createRun).call(server, { problem, requestId: randomUUID() }, metadata);
  const run = await watch(created.run);
  if (!run.result) throw new Error(`The run ended as ${run.state}.`);
  const { design, objective, verdict } = run.result.chosen;
  console.log(JSON.stringify({ run: run.id, design: plain(design), objective: objective.mean, verdict }));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  server.close();
}
