// SPDX-License-Identifier: GPL-2.0-only
#include "world/focus.h"

#include "core/chance.h"
#include "core/history.h"

static bool focused;
static struct slice_address slice;
static u32 first_column;

void focus_choose(void)
{
	focused = !shape.crowded && !shape.reshapes && !one_in(3);
}

bool run_has_focus(void)
{
	return focused;
}

void focus_move(void)
{
	if (!focused)
		return;
	slice.stripe = chance_below(shape.nr_stripes);
	slice.index = chance_below(shape.asked.chunk_blocks);
	first_column = chance_below(shape.geo.columns);
	note("the focus is on stripe %llu, slice %u, from column %u on",
	     stripe_at(slice.stripe), slice.index, first_column);
}

bool focus_attracts(void)
{
	return focused && !one_in(4);
}

struct slice_address focus_slice(void)
{
	return slice;
}

u32 focus_column(unsigned int number)
{
	return (first_column + number % (shape.tolerance + 1)) %
	       shape.geo.columns;
}

unsigned int focus_choose_slot(void)
{
	if (!focus_attracts())
		return chance_below(shape.asked.legs);
	return rg_layout_cell(&shape.geo, stripe_at(slice.stripe),
			      focus_column(chance_bits()))
		.leg;
}
