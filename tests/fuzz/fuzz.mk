# SPDX-License-Identifier: GPL-2.0-only
# Each *_fuzz.c is a libFuzzer target. Corpora and findings stay in
# $(BUILD)/fuzz; a target given a finding's file runs just that input.

FUZZ_CC ?= clang
FUZZ_SECONDS ?= 600
FUZZERS := $(patsubst tests/fuzz/%_fuzz.c,%,$(wildcard tests/fuzz/*_fuzz.c))
# No input steers the arithmetic, and clang takes minutes to instrument it.
FUZZ_PLAIN := $(filter dm-regen/gf/%,$(LIB_SOURCES))
FUZZ_SUPPORT := $(filter-out $(FUZZ_PLAIN),$(LIB_SOURCES)) \
	tests/fuzz/damage.c tests/native/ram_disks.c tests/native/rig.c \
	userspace-tool/commands/extract.c \
	$(wildcard $(patsubst %,userspace-tool/%/*.c,cli disks offline))
FUZZ_COVERAGE = -fsanitize=fuzzer-no-link

# Tracing the loops of the disks in memory would take most of the time.
$(BUILD)/fuzz/tests/native/%.o $(BUILD)/fuzz/tests/fuzz/extract_fuzz.o: \
	FUZZ_COVERAGE =

$(BUILD)/fuzz/%.o: override CC = $(FUZZ_CC)
$(BUILD)/fuzz/%.o: %.c
	$(COMPILE) $(SANITIZE) $(FUZZ_COVERAGE) -Itests/native $(TOOL_CFLAGS)

$(BUILD)/fuzz/libsupport.a: $(FUZZ_SUPPORT:%.c=$(BUILD)/fuzz/%.o) \
			    $(call objects,$(FUZZ_PLAIN))
	$(ARCHIVE)

$(BUILD)/fuzz/%_fuzz: private override CC = $(FUZZ_CC)
$(BUILD)/fuzz/%_fuzz: $(BUILD)/fuzz/tests/fuzz/%_fuzz.o $(BUILD)/fuzz/libsupport.a
	$(LINK) $(SANITIZE) -fsanitize=fuzzer $(TOOL_LIBS)

$(BUILD)/fuzz/extract_fuzz: private LDFLAGS += -Wl,--wrap=rg_gf_init

.PHONY: fuzz test-fuzz $(FUZZERS:%=fuzz-%)

$(FUZZERS:%=fuzz-%): fuzz-%: $(BUILD)/fuzz/%_fuzz
	@mkdir -p $<.corpus
	@if $< -max_total_time=$(FUZZ_SECONDS) -max_len=512 -len_control=10 \
		-timeout=120 -close_fd_mask=2 -artifact_prefix=$<- $<.corpus \
		2>$<.log; then tail -n 2 $<.log; echo "ok $*"; \
	else tail -n 60 $<.log; echo "not ok $*"; exit 1; fi

fuzz: $(FUZZERS:%=fuzz-%) ## fuzz each parser for FUZZ_SECONDS=600; fuzz-NAME runs one

test-fuzz:
	@$(MAKE) -k fuzz FUZZ_SECONDS=5

NATIVE_STEPS += test-fuzz

-include $(shell find $(BUILD)/fuzz -name '*.d' 2>/dev/null)
