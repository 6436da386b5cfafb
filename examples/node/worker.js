// A seqopt worker:  node worker.js --listen 127.0.0.1:50052  or  node worker.js --connect 127.0.0.1:50051
import { createHash, timingSafeEqual } from "node:crypto";
import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";
import grpc from "@grpc/grpc-js";
import { OptimizerService, SimulatorService, bearer, plain } from "./contract.js";
import { simulateOnThread } from "./threads.js";

const token = process.env.SEQOPT_WORKER_TOKEN;

const description = {
  simulators: [{ name: "call-center", version: "1", inputs: ["agents", "speed"], responses: ["wait"] }],
  capacity: availableParallelism(),
};

async function evaluate({ id, design, seed, parameters }, signal) {
  const began = performance.now();
  try {
    const responses = await simulateOnThread([plain(design), seed, plain(parameters)], signal);
    return { id, responses, seconds: (performance.now() - began) / 1000 };
  } catch (error) {
    return { id, error: String(error.stack ?? error) };
  }
}

/** The work of one stream. `send` takes an EvaluateResponse. The server cancels whatever passes its deadline. */
function conversation(send) {
  const running = new Map();
  return {
    accept({ evaluations, cancel }) {
      for (const id of cancel) running.get(id)?.abort("Cancelled.");
      for (const evaluation of evaluations) {
        const stop = new AbortController();
        running.set(evaluation.id, stop);
        evaluate(evaluation, stop.signal).then((result) => running.delete(result.id) && send({ results: [result] }));
      }
    },
    // The server gives unanswered evaluations to the next stream.
    close() {
      for (const stop of running.values()) stop.abort();
      running.clear();
    },
  };
}

function isAdmitted(call) {
  const digest = (text) => createHash("sha256").update(text).digest();
  return !token || timingSafeEqual(digest(call.metadata.get("authorization")[0] ?? ""), digest(`Bearer ${token}`));
}

function listen(address) {
  const refusal = { code: grpc.status.UNAUTHENTICATED, details: "The worker token is missing or wrong." };
  const server = new grpc.Server();
  server.addService(SimulatorService.service, {
    describe: (call, respond) => (isAdmitted(call) ? respond(null, description) : respond(refusal)),
    evaluate(call) {
      if (!isAdmitted(call)) return call.emit("error", refusal);
      const { accept, close } = conversation((response) => call.write(response));
      call.on("data", accept).on("cancelled", close);
      call.on("end", () => {
        close();
        call.end();
      });
    },
  });
  server.bindAsync(address, grpc.ServerCredentials.createInsecure(), (error, port) => {
    if (error) throw error;
    console.log(`listening on port ${port}`);
  });
}

function connect(server) {
  const call = server.work(bearer(token));
  const { accept, close } = conversation((response) => call.write({ evaluate: response }));
  call.write({ describe: description });
  call.on("data", (message) => message.evaluate && accept(message.evaluate));
  call.on("error", (error) => console.error(error.message));
  call.on("status", ({ code }) => {
    if (code === grpc.status.UNAUTHENTICATED || code === grpc.status.PERMISSION_DENIED) process.exit(1);
    close();
    setTimeout(connect, 1000, server);
  });
}

const { values } = parseArgs({ options: { listen: { type: "string" }, connect: { type: "string" } } });
if (values.connect) connect(new OptimizerService(values.connect, grpc.credentials.createInsecure()));
else listen(values.listen ?? "127.0.0.1:50052");
