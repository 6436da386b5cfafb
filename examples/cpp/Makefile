# On Debian: apt-get install g++ make pkg-config libgrpc++-dev libprotobuf-dev protobuf-compiler-grpc
PROTO ?= ../../proto
BUILD ?= build
CXXFLAGS ?= -O2 -Wall

CONTRACT := $(PROTO)/seqopt/v1/problem.proto $(PROTO)/seqopt/v1/simulator.proto
STUBS := $(addprefix $(BUILD)/seqopt/v1/,problem.pb.cc simulator.pb.cc simulator.grpc.pb.cc)
COMPILE := $(CXX) -std=c++17 $(CXXFLAGS) -I$(BUILD) $(shell pkg-config --cflags grpc++ protobuf)

$(BUILD)/worker: worker.cc truck_yard.h $(STUBS:.cc=.o)
	$(COMPILE) worker.cc $(STUBS:.cc=.o) $(shell pkg-config --libs grpc++ protobuf) -o $@

$(STUBS:.cc=.o): %.o: %.cc
	$(COMPILE) -c $< -o $@

$(STUBS) &: $(CONTRACT)
	mkdir -p $(BUILD)
	protoc -I$(PROTO) --cpp_out=$(BUILD) --grpc_out=$(BUILD) \
		--plugin=protoc-gen-grpc=$(shell command -v grpc_cpp_plugin) $(CONTRACT)
