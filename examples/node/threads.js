// Runs the model on threads. The main one then stays free to answer pings, and to stop an evaluation.
import { Worker, isMainThread, parentPort } from "node:worker_threads";
import { simulate } from "./call-center.js";

const idle = [];

/** The responses of `simulate(...inputs)`. It is rejected if the model throws or `signal` aborts. */
export function simulateOnThread(inputs, signal) {
  const thread = idle.pop() ?? new Worker(new URL(import.meta.url));
  return new Promise((resolve, reject) => {
    const stop = () => {
      thread.removeAllListeners("message").terminate();
      reject(signal.reason);
    };
    signal.addEventListener("abort", stop);
    thread.on("error", reject).once("message", (responses) => {
      signal.removeEventListener("abort", stop);
      idle.push(thread.off("error", reject));
      resolve(responses);
    });
    thread.postMessage(inputs);
  });
}

if (!isMainThread) parentPort.on("message", (inputs) => parentPort.postMessage(simulate(...inputs)));
