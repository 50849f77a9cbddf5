# The drivers of the peer libraries. `run` installs what they need.
# `bler` and `bler.sh` made bler.csv, and are needed only to make it again.
CXXFLAGS = -std=c++17 -O3 -march=native -Wall -Wextra
OUT ?= ../../target/peers

speed: $(OUT)/filters $(OUT)/decoders
bler: $(OUT)/bler

$(OUT)/filters: LDLIBS = -lliquid -lvolk
$(OUT)/decoders: LDLIBS = -litpp -lfec
$(OUT)/bler: LDLIBS = -litpp

$(OUT)/%: %.cpp $(wildcard *.hpp)
	@mkdir -p $(OUT)
	$(CXX) $(CXXFLAGS) $< -o $@ $(LDLIBS)

.PHONY: speed bler
