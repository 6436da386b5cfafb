// A seqopt worker:  build/worker 127.0.0.1:50052
#include <grpcpp/grpcpp.h>

#include <chrono>
#include <cstdlib>
#include <iostream>
#include <optional>
#include <string>

#include "seqopt/v1/simulator.grpc.pb.h"
#include "truck_yard.h"

namespace pb = seqopt::v1;

namespace {

double Number(const google::protobuf::Map<std::string, pb::Value>& values, const std::string& name,
              std::optional<double> fallback = std::nullopt) {
  const auto found = values.find(name);
  if (found == values.end()) {
    if (fallback) return *fallback;
    throw std::invalid_argument(name + " is missing.");
  }
  // A user may write 4 or 4.0.
  if (found->second.kind_case() == pb::Value::kInteger) return found->second.integer();
  if (found->second.kind_case() == pb::Value::kReal) return found->second.real();
  throw std::invalid_argument(name + " must be a number.");
}

void Run(const pb::Evaluation& evaluation, pb::EvaluationResult* result) {
  const auto began = std::chrono::steady_clock::now();
  result->set_id(evaluation.id());
  try {
    const auto& design = evaluation.design();
    const auto& parameters = evaluation.parameters();
    const YardResponses yard =
        SimulateYard(Number(design, "docks"), Number(design, "spaces"), Number(parameters, "arrival_rate", 4.0),
                     Number(parameters, "trucks", 50000), evaluation.seed());
    (*result->mutable_responses())["turned_away"] = yard.turned_away;
    (*result->mutable_responses())["wait"] = yard.wait;
  } catch (const std::exception& error) {
    result->set_error(error.what());
  }
  result->set_seconds(std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count());
}

grpc::Status Admit(const grpc::ServerContext& call) {
  const char* token = std::getenv("SEQOPT_WORKER_TOKEN");
  if (token == nullptr || *token == '\0') return grpc::Status::OK;
  const std::string expected = std::string("Bearer ") + token;
  const auto given = call.client_metadata().find("authorization");
  if (given != call.client_metadata().end() && given->second.size() == expected.size()) {
    // Every byte is compared, so that the time taken gives nothing away.
    int difference = 0;
    for (size_t at = 0; at < expected.size(); ++at) difference |= expected[at] ^ given->second.data()[at];
    if (difference == 0) return grpc::Status::OK;
  }
  return {grpc::StatusCode::UNAUTHENTICATED, "The worker token is missing or wrong."};
}

class Worker final : public pb::SimulatorService::Service {
  grpc::Status Describe(grpc::ServerContext* call, const pb::DescribeRequest*,
                        pb::DescribeResponse* response) override {
    if (auto status = Admit(*call); !status.ok()) return status;
    pb::SimulatorInfo* simulator = response->add_simulators();
    simulator->set_name("truck-yard");
    simulator->set_version("1");
    for (const char* name : {"docks", "spaces"}) simulator->add_inputs(name);
    for (const char* name : {"turned_away", "wait"}) simulator->add_responses(name);
    response->set_capacity(1);  // Start one worker for each core.
    return grpc::Status::OK;
  }

  grpc::Status Evaluate(grpc::ServerContext* call,
                        grpc::ServerReaderWriter<pb::EvaluateResponse, pb::EvaluateRequest>* stream) override {
    if (auto status = Admit(*call); !status.ok()) return status;
    // `cancel` needs no handling: every evaluation is answered before the next request is read.
    for (pb::EvaluateRequest request; stream->Read(&request);) {
      for (const pb::Evaluation& evaluation : request.evaluations()) {
        pb::EvaluateResponse response;
        Run(evaluation, response.add_results());
        if (!stream->Write(response)) return grpc::Status::CANCELLED;
      }
    }
    return grpc::Status::OK;
  }
};

}  // namespace

int main(int argc, char** argv) {
  const std::string address = argc > 1 ? argv[1] : "127.0.0.1:50052";
  Worker worker;
  int port = 0;
  grpc::ServerBuilder builder;
  // With port reuse, a second worker on the same port would start and never be dialled.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.AddListeningPort(address, grpc::InsecureServerCredentials(), &port).RegisterService(&worker);
  const auto server = builder.BuildAndStart();
  if (!server) {
    std::cerr << "Cannot listen on " << address << "\n";
    return 1;
  }
  std::cout << "listening on port " << port << std::endl;
  server->Wait();
}
