// SPDX-License-Identifier: GPL-2.0-only
#include "damage.h"

int LLVMFuzzerTestOneInput(const u8 *input, size_t bytes)
{
	damage_exercise(damage_volume(input, bytes, DAMAGE_MAP));
	return 0;
}
