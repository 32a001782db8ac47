// SPDX-License-Identifier: GPL-2.0-only
#include "rig.h"

#include "code/shift_xor.h"
#include "format/log.h"

static void must(const struct rig *rig, int result)
{
	if (!result)
		return;
	fprintf(stderr, "error %d: %s\n", result, rig->error.text);
	abort();
}

static struct rig *allocate_rig(void)
{
	struct rig *rig = calloc(1, sizeof(*rig));
	static bool ready;

	assert(rig);
	if (!ready)
		must(rig, rg_gf_init(NULL, &rig->error));
	ready = true;
	return rig;
}

struct rig *rig_create(const struct rig_shape *shape, u64 seed)
{
	struct rig *rig = allocate_rig();
	struct rg_shape *asked = &rig->request.shape;
	struct rg_code *code;

	ram_init(&rig->ram, seed);
	must(rig, rg_spec_parse(&asked->spec, shape->spec, &rig->error));
	must(rig, rg_code_create(&code, &asked->spec, NULL, &rig->error));
	asked->legs = shape->legs ?: code->columns;
	asked->chunk_blocks = shape->chunk_blocks ?: 1;
	asked->spares = shape->spares;
	asked->layout = shape->layout;
	asked->format = shape->format;
	asked->checksums = shape->checksums;
	asked->consistency = shape->consistency;
	rg_code_destroy(code);
	for (unsigned int leg = 0; leg < asked->legs; leg++)
		rig_offer(rig, leg,
			  ram_add(&rig->ram,
				  shape->leg_blocks ?: RIG_LEG_BLOCKS,
				  0x80 + leg));
	ram_settle(&rig->ram);
	return rig;
}

struct rig *rig_create_filled(const struct rig_shape *shape, u64 seed)
{
	struct rig *rig = rig_create(shape, seed);

	must(rig, rig_start(rig));
	for (u32 region = 0; region < rig->store->geo.regions; region++)
		rig_write(rig, region, 1);
	ram_settle(&rig->ram);
	return rig;
}

struct rig *rig_clone(const struct ram_disks *ram, u64 seed)
{
	struct rig *rig = allocate_rig();

	ram_clone(&rig->ram, ram, seed);
	return rig;
}

void rig_destroy(struct rig *rig)
{
	rg_store_destroy(rig->store);
	ram_exit(&rig->ram);
	free(rig);
}

void rig_offer(struct rig *rig, unsigned int leg, unsigned int device)
{
	rig->ram.device_of[leg] = device;
	rig->request.legs[leg].blocks = rig->ram.devices[device].blocks;
}

void rig_withdraw(struct rig *rig, unsigned int leg)
{
	rig->ram.device_of[leg] = RG_NO_LEG;
	rig->request.legs[leg].blocks = 0;
}

struct rg_label rig_read_label(struct rig *rig, unsigned int device,
			       struct rg_super *super)
{
	static u64 buffer[RG_DISKS_MAX_BLOCKS * RG_BLOCK_SIZE / sizeof(u64)];
	u8 in_slot = rig->ram.device_of[0];
	struct rg_label label;

	rig->ram.device_of[0] = device;
	rg_label_read(&rig->ram.disks, 0, rig->ram.devices[device].blocks,
		      buffer, &label, super, &rig->error);
	rig->ram.device_of[0] = in_slot;
	return label;
}

bool rig_read_super(struct rig *rig, unsigned int device,
		    struct rg_super *super)
{
	return rig_read_label(rig, device, super).kind == RG_LABEL_MEMBER;
}

bool rig_arrange(struct rig *rig, u32 devices)
{
	static struct rg_super newest, super;
	const struct rg_membership *membership = &newest.state.membership;
	u64 ids[RAM_MAX_DEVICES];
	struct rg_label best = {};

	newest.generation = 0;
	for (unsigned int device = 0; device < rig->ram.nr_devices; device++) {
		struct rg_label label = rig_read_label(rig, device, &super);

		if (!(devices & BIT(device)) || label.kind != RG_LABEL_MEMBER) {
			devices &= ~BIT(device);
			continue;
		}
		ids[device] = super.own_id;
		if (rg_label_wins(&label, &best)) {
			best = label;
			newest = super;
		}
	}
	if (!newest.generation)
		return false;
	rig->request.shape = newest.shape;
	rig->request.replacement_slot = membership->replacement_slot;
	for (unsigned int leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		rig_withdraw(rig, leg);
		if (membership->members[leg].state == RG_UNUSED)
			continue;
		for (unsigned int i = 0; i < rig->ram.nr_devices; i++)
			if (devices & BIT(i) &&
			    ids[i] == membership->members[leg].id)
				rig_offer(rig, leg, i);
	}
	return true;
}

int rig_probe(struct rig *rig)
{
	rg_store_destroy(rig->store);
	rig->store = rg_store_create(&rig->ram.disks);
	assert(rig->store);
	return rg_store_probe(rig->store, &rig->request, &rig->error);
}

int rig_start(struct rig *rig)
{
	return rig_probe(rig) ?:
		       rg_store_start(rig->store, &rig->request, &rig->error);
}

int rig_inspect(struct rig *rig)
{
	int result;

	rig->request.readonly = true;
	result = rig_probe(rig);
	if (!result)
		result = rg_store_inspect(rig->store, &rig->request,
					  &rig->error);
	rig->request.readonly = false;
	return result;
}

void rig_set_active(struct rig *rig, bool active)
{
	struct rg_state *state = &rig->store->super.state;

	state->active = active;
	rg_store_new_epoch(rig->store, &state->log_epoch);
	memset(rig->log_head, 0, sizeof(rig->log_head));
	rig->transaction = 0;
	must(rig, rg_store_commit(rig->store));
}

void rig_pattern(const struct rig *rig, u64 stripe, u32 version, u8 *data)
{
	size_t bytes = rig->store->geo.stripe_blocks * RG_BLOCK_SIZE;
	u64 word = version ? stripe << 32 | version : 0;

	for (size_t at = 0; at < bytes; at += sizeof(word)) {
		word = (word ^ word >> 29) * 0x2545f4914f6cdd1dULL;
		memcpy(data + at, &word, sizeof(word));
	}
}

/* From the generator, so that no plan is checked against itself. */
static void encode_symbol(const struct rg_code *code, unsigned int symbol,
			  u8 *const *chunks, size_t bytes, u8 *coded)
{
	const u8 *coefs = rg_generator_row(code, symbol);
	struct rg_gf_term terms[RG_MAX_SYMBOLS];
	struct rg_gf_sum sum = { .dst = code->data_symbols, .terms = terms };
	u8 *buffers[RG_MAX_SYMBOLS + 1];
	struct rg_gf_program *program;

	for (u16 data = 0; data < code->data_symbols; data++) {
		buffers[data] = chunks[data];
		if (coefs[data])
			terms[sum.nr_terms++] =
				(struct rg_gf_term){ data, coefs[data] };
	}
	buffers[sum.dst] = coded;
	program = malloc(rg_gf_program_bound(1, sum.nr_terms));
	assert(program);
	rg_gf_compile(program, &sum, 1);
	rg_gf_run(program, buffers, bytes);
	free(program);
}

void rig_encode(const struct rg_store *store, const u8 *data, u8 *coded)
{
	size_t chunk = store->geo.shape.chunk_blocks * RG_BLOCK_SIZE;
	size_t stride = store->geo.symbol_blocks * RG_BLOCK_SIZE;
	const struct rg_code *code = store->code;
	u8 *chunks[RG_MAX_SYMBOLS];

	for (unsigned int i = 0; i < code->data_symbols; i++)
		chunks[i] = (u8 *)data + i * chunk;
	for (unsigned int i = 0; code->linear && i < code->symbols; i++)
		encode_symbol(code, i, chunks, chunk, coded + i * stride);
	for (unsigned int i = 0; !code->linear && i < code->columns; i++)
		rg_shift_xor_encode(code, chunks, chunk, i,
				    coded + i * code->rows * stride, stride);
}

void rig_place(const struct rg_store *store, u64 stripe, struct rg_place *place)
{
	u32 region = rg_region_of(&store->geo, stripe);

	rg_place_stripe(&store->geo, &store->super.state.membership, stripe,
			rg_bit_test(store->map.stale, region), place);
}

static size_t column_bytes(const struct rig *rig)
{
	return rig->store->geo.column_blocks * RG_BLOCK_SIZE;
}

static u8 *encode_copy(const struct rig *rig, const u8 *data)
{
	u8 *coded = malloc(rig->store->geo.columns * column_bytes(rig));

	assert(coded);
	rig_encode(rig->store, data, coded);
	return coded;
}

static u8 *encode_pattern(const struct rig *rig, u64 stripe, u32 version)
{
	u8 *data = malloc(rig->store->geo.stripe_blocks * RG_BLOCK_SIZE);
	u8 *coded;

	assert(data);
	rig_pattern(rig, stripe, version, data);
	coded = encode_copy(rig, data);
	free(data);
	return coded;
}

static void put(struct rig *rig, unsigned int leg, u64 block, const void *data)
{
	rig->ram.disks.write(&rig->ram.disks, leg, block, 1, data, true);
}

static void write_stripe(struct rig *rig, u64 stripe, u32 version)
{
	u8 *coded = encode_pattern(rig, stripe, version);
	struct rg_place place;
	struct rg_home *home;

	rig_place(rig->store, stripe, &place);
	rg_for_each_home(home, &place) {
		const u8 *column = coded + home->column * column_bytes(rig);

		for (u32 i = 0;
		     home->built && i < rig->store->geo.column_blocks; i++) {
			struct rg_log_extent extent = {
				stripe,
				rg_column_block(&rig->store->geo, home->block,
						i),
				1
			};

			put(rig, home->leg, extent.block,
			    column + i * RG_BLOCK_SIZE);
			rg_checksum_table_redo(rig->store, home->leg, &extent,
					       column + i * RG_BLOCK_SIZE);
		}
	}
	free(coded);
}

void rig_write(struct rig *rig, u32 region, u32 version)
{
	struct rg_store *store = rig->store;

	if (rg_membership_needs_stale(&store->super.state.membership))
		rg_map_set_stale(&store->map, region);
	must(rig, rg_checksum_table_open(store));
	for (u64 stripe = rg_region_start(&store->geo, region);
	     stripe < rg_region_start(&store->geo, region + 1); stripe++)
		write_stripe(rig, stripe, version);
	must(rig, rg_checksum_table_save(store));
	rg_checksum_table_close(store);
	rg_bit_set(store->map.written, region);
	rg_bit_set(store->map.changed, rg_map_block_of(region));
	must(rig, rg_map_save(store));
}

static void log_column(struct rig *rig, const struct rg_transaction *current,
		       u64 stripe, const struct rg_home *home, const u8 *column)
{
	const struct rg_state *state = &rig->store->super.state;
	const struct rg_geometry *geo = &rig->store->geo;
	struct rg_log_mark mark = { state->log_epoch,
				    state->membership.members[home->leg].id,
				    rig->log_head[home->leg] };
	struct rg_disk_record record;

	rg_record_begin(&record);
	for (u32 i = 0; i < geo->column_blocks; i++) {
		struct rg_log_extent extent = {
			stripe, rg_column_block(geo, home->block, i), 1
		};

		rg_record_add(&record, &extent);
	}
	rg_record_seal(&record, &mark, current,
		       rg_crc32c(RG_CRC_SEED, column, column_bytes(rig)));
	put(rig, home->leg, rg_log_block(geo, mark.position), &record);
	for (u32 i = 0; i < geo->column_blocks; i++)
		put(rig, home->leg, rg_log_block(geo, mark.position + 1 + i),
		    column + i * RG_BLOCK_SIZE);
	rig->log_head[home->leg] += 1 + geo->column_blocks;
}

void rig_log(struct rig *rig, u64 stripe, u32 version, u32 skipped)
{
	struct rg_transaction current = { .committed = rig->transaction };
	u8 *coded = encode_pattern(rig, stripe, version);
	struct rg_place place;
	struct rg_home *home;

	current.number = ++rig->transaction;
	rig_place(rig->store, stripe, &place);
	rg_for_each_home(home, &place)
		if (home->built)
			rg_bit_set(current.legs.bits, home->leg);
	rg_for_each_home(home, &place)
		if (home->built &&
		    !(skipped & BIT(rig->ram.device_of[home->leg])))
			log_column(rig, &current, stripe, home,
				   coded + home->column * column_bytes(rig));
	must(rig, rg_store_wait(rig->store, NULL));
	free(coded);
}

void rig_retire(struct rig *rig)
{
	const struct rg_state *state = &rig->store->super.state;

	for (unsigned int leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		struct rg_log_mark mark = { state->log_epoch,
					    state->membership.members[leg].id,
					    rig->log_head[leg] };

		if (mark.position)
			rg_tail_write(rig->store, leg, &mark, rig->transaction);
	}
	must(rig, rg_store_wait(rig->store, NULL));
}

static bool home_holds(const struct rig *rig, u64 stripe,
		       const struct rg_home *home, const u8 *column)
{
	u64 first = stripe * rig->store->geo.column_blocks;
	const struct ram_device *device =
		&rig->ram.devices[rig->ram.device_of[home->leg]];

	for (u32 i = 0; i < rig->store->geo.column_blocks; i++) {
		u64 block = rg_overlay_lookup(&rig->store->overlay, home->leg,
					      rg_column_block(&rig->store->geo,
							      home->block, i));

		if (memcmp(device->table[block], column + i * RG_BLOCK_SIZE,
			   RG_BLOCK_SIZE) &&
		    rg_bad_find_on(&rig->store->super.state.bad, home->leg,
				   home->column, first + i, 1) != RG_INVALID)
			return false;
	}
	return true;
}

int rig_wrong_column(struct rig *rig, u64 stripe, const u8 *data)
{
	u8 *coded = encode_copy(rig, data);
	struct rg_place place;
	struct rg_home *home;
	int wrong = -1;

	rig_place(rig->store, stripe, &place);
	rg_for_each_home(home, &place)
		if (wrong < 0 && home->built &&
		    !home_holds(rig, stripe, home,
				coded + home->column * column_bytes(rig)))
			wrong = home->column;
	free(coded);
	return wrong;
}

void rig_open_sync_log(struct rig *rig)
{
	struct rg_store *store = rig->store;
	struct rg_state *state = &store->super.state;

	rg_store_new_epoch(store, &state->sync_epoch);
	state->sync_legs.bits[0] =
		BIT(rg_sync_log_copies(&store->geo, store->code)) - 1;
	must(rig, rg_store_commit(store));
}

void rig_sync(struct rig *rig, u32 position, const u64 *numbers, u32 count,
	      u8 byte)
{
	struct rg_store *store = rig->store;
	const struct rg_state *state = &store->super.state;
	unsigned int leg;

	memset(store->buffer, byte, (1 + count) * RG_BLOCK_SIZE);
	rg_sync_record_seal(store->buffer, state->sync_epoch, position, numbers,
			    count);
	rg_for_each_leg(leg, &state->sync_legs)
		store->disks->write(store->disks, leg,
				    rg_sync_log_start(&store->geo) + position,
				    1 + count, store->buffer, true);
	must(rig, rg_store_wait(store, NULL));
}
