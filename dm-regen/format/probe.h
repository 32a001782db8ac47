/* SPDX-License-Identifier: GPL-2.0-only */
/* What the parts of rg_store_probe() share. */
#ifndef RG_FORMAT_PROBE_H
#define RG_FORMAT_PROBE_H

#include "format/store.h"

#define NO_WINNER RG_MAX_MEMBERS

struct probe {
	struct rg_store *store;
	const struct rg_request *request;
	struct rg_error *error;
	/* The request's, once settled. */
	struct rg_shape shape;
	/* Legs that are either current or old images; see judge_lag(). */
	struct rg_legs unproven;
	struct rg_error why;
};

static inline const char *leg_name(const struct probe *probe, unsigned int leg)
{
	return probe->request->legs[leg].name ?: "unnamed";
}

static inline unsigned int slot_of(const struct probe *probe, unsigned int leg)
{
	return leg == RG_REPLACEMENT ? probe->request->replacement_slot : leg;
}

#define refuse_leg(probe, leg, code, text, ...)                 \
	rg_refuse((probe)->error, code, "leg %u (%.80s) " text, \
		  slot_of(probe, leg), leg_name(probe, leg), ##__VA_ARGS__)

static inline void read_label(struct probe *probe, unsigned int leg,
			      struct rg_super *super)
{
	struct rg_store *store = probe->store;

	rg_label_read(store->disks, leg, probe->request->legs[leg].blocks,
		      store->buffer, &store->labels[leg], super, &probe->why);
}

/* The source has never had this leg. It may take it only on the target's word. */
static inline void drop_source_label(struct probe *probe, unsigned int leg)
{
	probe->store->labels[leg] = (struct rg_label){
		.kind = rg_bit_test(probe->request->source_legs.bits, leg) ?
				RG_LABEL_BLANK :
				RG_LABEL_MISSING,
	};
}

/* Makes the store's code, and settles probe->shape. */
int rg_probe_make_code(struct probe *probe, const struct rg_terms *terms);
/* For a new pool: chooses the seed and the tolerance of store->super. */
void rg_probe_deal_pool(struct probe *probe);
/* Makes the geometry and the map that store->super describes, if the legs fit. */
int rg_probe_fit_legs(struct probe *probe);

/* These two make the store's code, geometry and map, or check them. */
int rg_probe_new_shape(struct probe *probe);
int rg_probe_old_shape(struct probe *probe);

/* Amends the membership in memory by what each leg turns out to be. */
int rg_probe_admit_legs(struct probe *probe);

#endif
