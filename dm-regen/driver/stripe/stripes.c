// SPDX-License-Identifier: GPL-2.0-only
#include "driver/stripe/stripes.h"

int rg_stripes_init(struct rg_stripes *stripes, struct rg_metadata *meta)
{
	stripes->array = meta->array;
	stripes->meta = meta;
	stripes->geo = meta->geo;
	stripes->code = meta->code;
	stripes->ops = meta->code->linear ? &rg_linear_ops : &rg_mbr_ops;
	rg_range_locks_init(&stripes->range_locks);
	return stripes->ops->init(stripes);
}

void rg_stripes_exit(struct rg_stripes *stripes)
{
	if (stripes->ops && stripes->ops->exit)
		stripes->ops->exit(stripes);
}
