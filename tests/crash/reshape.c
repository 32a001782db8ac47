// SPDX-License-Identifier: GPL-2.0-only
/* Recovers a state in which the legs may hold the two volumes of a reshape. */
#include "offline/reader.h"
#include "state.h"

#define MAX_CRASHES 3

struct pair {
	struct state *state;
	/* NULL before the reshape has begun, and after it. */
	struct rg_store *source;
	struct rg_request request;
};

static int probe(struct pair *pair)
{
	struct rig *rig = pair->state->rig;
	int result;

	rg_store_destroy(pair->source);
	pair->source = NULL;
	rig_arrange(rig, pair->state->present);
	result = rig_probe(rig);
	if (result || !rig->store->super.state.reshape.size)
		return result;
	pair->source = rg_store_create(&rig->ram.disks);
	rg_request_source(&pair->request, &rig->request, rig->store);
	return rg_store_probe(pair->source, &pair->request, &rig->error);
}

static int open_both(struct pair *pair, bool writes)
{
	int (*step)(struct rg_store *, const struct rg_request *,
		    struct rg_error *) = writes ? rg_store_start :
						  rg_store_inspect;
	struct rig *rig = pair->state->rig;
	int result = probe(pair);

	ram_settle(&rig->ram);
	if (!result && pair->source)
		result = step(pair->source, &pair->request, &rig->error);
	return result ?: step(rig->store, &rig->request, &rig->error);
}

static int check_blocks(struct state *state, const struct oracle *oracle,
			struct rg_store *store, u64 block, u64 end)
{
	struct reader *reader = reader_create(store);
	struct rg_error *error = &state->rig->error;
	u32 size = store->geo.stripe_blocks;
	int result = 0;

	while (!result && block < end) {
		struct stripe_data data = reader_read(reader, block / size);
		u32 count = min(size - block % size, end - block);

		if (data.nr_unreadable)
			result = rg_refuse(error, -EIO,
					   "block %llu cannot be read", block);
		else
			result = oracle_judge(
				oracle, block, count,
				data.bytes + block % size * RG_BLOCK_SIZE,
				error);
		block += count;
	}
	for (u32 leg = 0; !result && leg < RG_MAX_MEMBERS; leg++)
		if (reader_checksum_errors(reader, leg))
			result = rg_refuse(error, -EIO,
					   "leg %u contradicts its checksums",
					   leg);
	reader_destroy(reader);
	return result;
}

static int check_volume(struct pair *pair)
{
	struct state *state = pair->state;
	struct rg_store *target = state->rig->store;
	u64 size = rg_usable_sectors(&target->geo, &target->super.state) /
		   RG_BLOCK_SECTORS;
	u64 cursor = pair->source ? target->super.state.reshape.cursor : size;
	struct oracle oracle;
	int result;

	oracle_init(&oracle, state->recording, state->time, &target->geo);
	result = check_blocks(state, &oracle, target, 0, cursor);
	if (!result && pair->source)
		result = check_blocks(state, &oracle, pair->source, cursor,
				      size);
	oracle_exit(&oracle);
	state->in_reshape = pair->source && cursor;
	return result;
}

int state_recover_reshape(struct state *state)
{
	struct pair pair = { .state = state };
	struct ram_disks *ram = &state->rig->ram;
	int result = state->present ? 0 : state_choose_legs(state);

	for (int i = 0; !result && i < MAX_CRASHES && !ram_below(ram, 3); i++) {
		result = open_both(&pair, true);
		ram_cut_power(ram, ram_below(ram, ram->history.clock + 1));
		state->crashed_again = true;
	}
	if (!result)
		result = open_both(&pair, ram_below(ram, 5)) ?:
				 check_volume(&pair);
	rg_store_destroy(pair.source);
	return result;
}
