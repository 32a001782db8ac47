# SPDX-License-Identifier: GPL-2.0-only
# Each *_test.c is a program. The other sources here, the tool without its
# main.c, and the library are archives, so a test links only what it uses.

NATIVE_SOURCES := $(wildcard tests/native/*_test.c)
NATIVE_SUPPORT := $(filter-out %_test.c,$(wildcard tests/native/*.c))
NATIVE_TESTS = $(NATIVE_SOURCES:tests/native/%.c=$(BUILD)/tests/%)
SAN_SUPPORT = $(BUILD)/san/libtest.a
SAN_TOOL = $(BUILD)/san/libtool.a

# Tests named tool*_test.c may include and call the tool's code.
$(BUILD)/san/tests/native/tool%.o $(BUILD)/obj/tests/native/tool%.o: \
	RG_CFLAGS += $(TOOL_CFLAGS)

with_tool = $(if $(filter tool%,$1),$2)

.SECONDEXPANSION:
$(NATIVE_TESTS): $(BUILD)/tests/%: $(BUILD)/san/tests/native/%.o $(SAN_SUPPORT) \
		 $$(call with_tool,$$*,$(SAN_TOOL)) $(SAN_LIB)
	$(LINK) $(SANITIZE) $(call with_tool,$*,$(TOOL_LIBS))

$(SAN_SUPPORT): $(call sanitized,$(NATIVE_SUPPORT)) tests/native
	$(ARCHIVE)

$(SAN_TOOL): $(call sanitized,$(filter-out %/main.c,$(TOOL_SOURCES))) \
	     $(sort $(dir $(TOOL_SOURCES)))
	$(ARCHIVE)

$(BUILD)/san/regenctl: $(call sanitized,$(TOOL_SOURCES)) $(SAN_LIB)
	$(LINK) $(SANITIZE) $(TOOL_LIBS)
