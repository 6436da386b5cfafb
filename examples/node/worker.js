// A seqopt worker:  node worker.js --listen 127.0.0.1:50052  or  node worker.js --connect 127.0.0.1:50051
import { createHash, timingSafeEqual } from "node:crypto";
import { parseArgs } from "node:util";
import grpc from "@grpc/grpc-js";
import { simulate } from "./call-center.js";
import { OptimizerService, SimulatorService, bearer, plain } from "./contract.js";

const token = process.env.SEQOPT_WORKER_TOKEN;

const description = {
  simulators: [{ name: "call-center", version: "1", inputs: ["agents", "speed"], responses: ["wait"] }],
  // The model holds the only thread. Start one worker for each core.
  capacity: 1,
};

function evaluate({ id, design, seed, parameters }) {
  const began = performance.now();
  try {
    const responses = simulate(plain(design), seed, plain(parameters));
    return { id, responses, seconds: (performance.now() - began) / 1000 };
  } catch (error) {
    return { id, error: String(error.stack ?? error) };
  }
}

// `request.cancel` needs no handling: every evaluation is answered before the next request is read.
const answer = (request) => ({ results: request.evaluations.map(evaluate) });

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
      call.on("data", (request) => call.write(answer(request)));
      call.on("end", () => call.end());
    },
  });
  server.bindAsync(address, grpc.ServerCredentials.createInsecure(), (error, port) => {
    if (error) throw error;
    console.log(`listening on port ${port}`);
  });
}

function connect(server) {
  const call = server.work(bearer(token));
  call.write({ describe: description });
  call.on("data", (message) => {
    if (message.evaluate) call.write({ evaluate: answer(message.evaluate) });
  });
  call.on("error", (error) => console.error(error.message));
  call.on("status", ({ code }) => {
    if (code === grpc.status.UNAUTHENTICATED || code === grpc.status.PERMISSION_DENIED) process.exit(1);
    setTimeout(connect, 1000, server);
  });
}

const { values } = parseArgs({ options: { listen: { type: "string" }, connect: { type: "string" } } });
if (values.connect) connect(new OptimizerService(values.connect, grpc.credentials.createInsecure()));
else listen(values.listen ?? "127.0.0.1:50052");
