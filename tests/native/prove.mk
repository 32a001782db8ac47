# SPDX-License-Identifier: GPL-2.0-only
# The hub codes' tests without their sampling, and so without the sanitizers.

HUB_PROOF = $(BUILD)/hub-proof

$(HUB_PROOF): $(call objects,$(addprefix tests/native/,hub_test.c stripe.c test.c)) $(LIB)
	$(LINK)

.PHONY: prove
prove: $(HUB_PROOF) ## try every pattern of losses on every table of the hub code
	EXHAUSTIVE=1 $(HUB_PROOF)
