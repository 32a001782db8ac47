// SPDX-License-Identifier: GPL-2.0-only
#include "world/hazards.h"

#include "core/chance.h"
#include "model/shape.h"
#include "world/focus.h"

struct hazards hazards;

const char *const flaw_names[] = {
	[BAD_UNTIL_WRITTEN] = "until written", [BAD_FOR_GOOD] = "for good",
	[BAD_FOR_A_WHILE] = "for a while",     [BAD_MOST_TIMES] = "most times",
	[WRONG_UNTIL_WRITTEN] = "and silent",
};

static unsigned int choose_bit(u32 mask)
{
	unsigned int bit;

	do
		bit = chance_below(16);
	while (!(mask & BIT(bit)));
	return bit;
}

static u32 choose_some(u32 mask)
{
	u32 one = BIT(choose_bit(mask));

	return one | (mask & chance_bits());
}

void hazards_choose(void)
{
	hazards.reckless = one_in(3) || (shape.crowded && one_in(2));
	hazards.reckless_sectors =
		hazards.reckless ||
		((run_has_focus() || stripes_move()) && one_in(2));
	hazards.ailments =
		choose_some(BIT(GONE) | BIT(FAILS_WRITES) | BIT(FLAKY) |
			    BIT(HANGS) | BIT(TIMES_OUT) | BIT(DROPS_ONE) |
			    BIT(WRITE_PROTECTED) | BIT(RESETS));
	hazards.flaws = choose_some(BIT(BAD_UNTIL_WRITTEN) | BIT(BAD_FOR_GOOD) |
				    BIT(BAD_FOR_A_WHILE) | BIT(BAD_MOST_TIMES));
	if (shape.asked.checksums && !one_in(4)) {
		hazards.ailments |= one_in(2) ? BIT(LIES) : 0;
		hazards.flaws = BIT(WRONG_UNTIL_WRITTEN) |
				(one_in(2) ? hazards.flaws : 0);
		hazards.lie = chance_below(OUTDATED + 1);
	}
	hazards.outdated_slot = chance_below(shape.asked.legs);
}

enum ailment hazards_ailment(void)
{
	return choose_bit(hazards.ailments);
}

enum flaw hazards_flaw(void)
{
	return choose_bit(hazards.flaws);
}

void hazards_teach_lie(struct disk *disk, unsigned int slot)
{
	disk->lie = hazards.lie == OUTDATED && slot != hazards.outdated_slot ?
			    GARBAGE :
			    hazards.lie;
}
