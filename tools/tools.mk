# SPDX-License-Identifier: GPL-2.0-only

SEARCH = $(BUILD)/class-b-search

# The search counts bits all day; its results do not depend on the CPU.
$(BUILD)/obj/tools/class_b_search.o: RG_CFLAGS += \
	$(if $(filter x86_64%,$(shell $(CC) -dumpmachine)),-mpopcnt)

$(SEARCH): $(call objects,tools/class_b_search.c) $(LIB)
	$(LINK)

.PHONY: search
search: $(SEARCH) ## repeat the Class B search and compare with the shipped results
	$(SEARCH) >$(BUILD)/search_results.c
	diff -u dm-regen/code/families/search_results.c $(BUILD)/search_results.c
