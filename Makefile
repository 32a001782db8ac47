# SPDX-License-Identifier: GPL-2.0-only
# `make help` lists the targets. Sources are found by wildcard; the kernel's
# build system reads Kbuild, not this file.

BUILD ?= build
export BUILD
CFLAGS ?= -O2 -g
PKG_CONFIG ?= pkg-config

RG_CFLAGS = -std=gnu11 -Idm-regen -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 \
	    -Wall -Wextra $(if $(WERROR),-Werror)
SANITIZE ?= -fsanitize=address,undefined -fno-sanitize-recover=all \
	    -fno-omit-frame-pointer
TOOL_PACKAGES = devmapper blkid uuid json-c
TOOL_CFLAGS = -Iuserspace-tool $(shell $(PKG_CONFIG) --cflags $(TOOL_PACKAGES))
TOOL_LIBS = $(shell $(PKG_CONFIG) --libs $(TOOL_PACKAGES))

LIB_DIRS := $(addprefix dm-regen/,gf code code/families code/planner format)
LIB_SOURCES := $(wildcard $(LIB_DIRS:=/*.c))
TOOL_SOURCES := $(wildcard userspace-tool/*.c userspace-tool/*/*.c)

# Every source can be compiled plain, into obj/, and sanitized, into san/.
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$1)
sanitized = $(patsubst %.c,$(BUILD)/san/%.o,$1)
LIB = $(BUILD)/libregen.a
SAN_LIB = $(BUILD)/san/libregen.a

Q = $(if $(V),,@)
announce = $(if $(V)$(findstring s,$(firstword -$(MAKEFLAGS))),,echo "  $1 $@" &&)
STEP = $(Q)mkdir -p $(@D) && $(call announce,$1)
COMPILE = $(call STEP,CC) $(CC) $(RG_CFLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP \
	  -c -o $@ $<
LINK = $(call STEP,LD) $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LDLIBS) -lm -pthread
ARCHIVE = $(call STEP,AR) rm -f $@ && $(AR) rcs $@ $(filter %.o,$^)

.PHONY: all module tool clean help
.SECONDARY:
.DELETE_ON_ERROR:

all: module tool ## build the module and regenctl

module: ## build build/dm-regen.ko; KDIR= chooses the kernel headers
	+$(Q)vm/module --output $(BUILD)/dm-regen.ko $(if $(KDIR),--headers '$(KDIR)')

tool: $(BUILD)/regenctl ## build build/regenctl; needs no kernel headers

$(BUILD)/regenctl: $(call objects,$(TOOL_SOURCES)) $(LIB)
	$(LINK) $(TOOL_LIBS)

$(BUILD)/obj/userspace-tool/%.o $(BUILD)/san/userspace-tool/%.o: \
	RG_CFLAGS += $(TOOL_CFLAGS)

$(BUILD)/obj/%.o: %.c
	$(COMPILE)

$(BUILD)/san/%.o: %.c
	$(COMPILE) $(SANITIZE)

# Archives depend on their directories, to notice a source that is deleted.
$(LIB): $(call objects,$(LIB_SOURCES)) $(LIB_DIRS)
	$(ARCHIVE)

$(SAN_LIB): $(call sanitized,$(LIB_SOURCES)) $(LIB_DIRS)
	$(ARCHIVE)

clean: ## remove the build directory
	rm -rf $(BUILD)

help: ## list the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' $(filter-out %.d,$(MAKEFILE_LIST)) | \
		expand -t 20

-include $(wildcard tests/*/*.mk vm/*.mk tools/*.mk userspace-tool/*.mk packaging/*.mk)
-include tests/tests.mk
-include $(shell find $(BUILD)/obj $(BUILD)/san -name '*.d' 2>/dev/null)
