// The seqopt contract, read from the .proto files when the program starts.
import { fileURLToPath } from "node:url";
import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";

const definition = loader.loadSync("seqopt/v1/optimizer.proto", {
  includeDirs: [fileURLToPath(new URL("../../proto", import.meta.url))],
  longs: Number,
  enums: String,
  defaults: true,
  oneofs: true,
});

export const { OptimizerService, SimulatorService } = grpc.loadPackageDefinition(definition).seqopt.v1;

/** A map of Value messages as a plain object. `kind` names the field that is set. */
export function plain(values) {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, value[value.kind]]));
}

/** The metadata that presents a token, if there is one. */
export function bearer(token) {
  const metadata = new grpc.Metadata();
  if (token) metadata.set("authorization", `Bearer ${token}`);
  return metadata;
}
