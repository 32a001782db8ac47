# SPDX-License-Identifier: GPL-2.0-only

.PHONY: test-system test-install

test-system: ## install the packages in a Debian guest and reboot it; needs root
	@tests/system/run $(SYSTEM_ARGS)

test-install: ## clone, make, make install, and run the result in a guest
	@tests/system/install

TEST_STEPS += test-install
