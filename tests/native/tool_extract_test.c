// SPDX-License-Identifier: GPL-2.0-only
/* The stripe reader, and `regenctl extract` on image files. */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "commands/commands.h"
#include "offline/reader.h"
#include "rig.h"
#include "test.h"

#define MAX_STRIPE_BYTES (64 * RG_BLOCK_SIZE)

static const struct rig_shape plain = { .spec = "rs:k=2,m=2",
					.chunk_blocks = 4 };
static u8 expected[MAX_STRIPE_BYTES];

/* Returns the number of unreadable blocks; all others must be right. */
static u32 check_stripe(struct rig *rig, u64 stripe, u32 version)
{
	struct reader *reader = reader_create(rig->store);
	struct stripe_data data = reader_read(reader, stripe);
	u32 blocks = rig->store->geo.stripe_blocks, block;

	rig_pattern(rig, stripe, version, expected);
	rg_for_each_bit(block, data.unreadable, blocks)
		memset(expected + block * RG_BLOCK_SIZE, 0, RG_BLOCK_SIZE);
	CHECK(!memcmp(data.bytes, expected, blocks * RG_BLOCK_SIZE));
	reader_destroy(reader);
	return data.nr_unreadable;
}

static void lose_some_of_leg(struct rig *rig, unsigned int leg)
{
	struct ram_device *device = &rig->ram.devices[leg];

	if (test_below(2)) {
		rig_withdraw(rig, leg);
		return;
	}
	device->bad_start = rig->store->geo.extents.data_start + test_below(8);
	device->bad_end = device->bad_start + 1 + test_below(100);
}

TEST(every_family_reads_around_losses_and_through_the_log)
{
	static const struct rig_shape shapes[] = {
		{ .spec = "rs:k=4,m=2", .layout = RG_ROTATE },
		{ .spec = "hub:k=6,m=2", .layout = RG_ROTATE },
		{ .spec = "hub:k=4,m=2,rows=8" },
		{ .spec = "hub:k=4,m=3",
		  .layout = RG_DECLUSTERED,
		  .legs = 9,
		  .spares = 1 },
		{ .spec = "piggyback:k=5,a=2,tau=1,b=3", .chunk_blocks = 2 },
		{ .spec = "lrc1:k=4,r=2,t=2", .chunk_blocks = 4 },
		{ .spec = "lrc2:k=4,r=2,t=3", .layout = RG_ROTATE },
		{ .spec = "mbr:n=6,k=3,d=4", .chunk_blocks = 2 },
		{ .spec = "rbt:n=5,k=3",
		  .layout = RG_DECLUSTERED,
		  .legs = 8,
		  .spares = 1 },
		RIG_SORTED_POOL,
	};

	for (unsigned int i = 0; i < 5 * ARRAY_SIZE(shapes); i++) {
		struct rig *rig = rig_create_filled(
			&shapes[i % ARRAY_SIZE(shapes)], test_random());

		rig_set_active(rig, true);
		rig_log(rig, 1, 2, 0);
		lose_some_of_leg(rig, test_below(rig->request.shape.legs));
		lose_some_of_leg(rig, test_below(rig->request.shape.legs));
		CHECK_MSG(!rig_inspect(rig), "%s", rig->error.text);
		for (u64 stripe = 0; stripe < 16; stripe++)
			CHECK_EQ(check_stripe(rig, stripe, 1 + (stripe == 1)),
				 0);
		rig_destroy(rig);
	}
}

TEST(only_what_cannot_be_decoded_is_unreadable)
{
	struct rig *rig = rig_create_filled(&plain, 1);
	u32 start = rig->store->geo.extents.data_start;

	/* The invalid block holds garbage that reads without an error. */
	rg_bad_set(&rig->store->super.state.bad, 0, 1, 2, RG_INVALID);
	ram_edit(&rig->ram, 0, start + 1, 1)[0] ^= 1;
	rig_set_active(rig, false);
	rig_withdraw(rig, 2);
	rig->ram.devices[3].bad_start = start + 2;
	rig->ram.devices[3].bad_end = start + 4;
	CHECK(!rig_inspect(rig));
	CHECK_EQ(check_stripe(rig, 0, 1), 1);
	CHECK_EQ(check_stripe(rig, 1, 1), 0);
	rig_destroy(rig);
}

static void mark(struct rig *rig, struct rg_bad_range range)
{
	CHECK(rg_bad_put(&rig->store->super.state.bad, &range) > 0);
	rig_set_active(rig, false);
}

/* Changes the first block of a leg's first column. */
static void rot(struct rig *rig, unsigned int leg)
{
	ram_edit(&rig->ram, leg, rig->store->geo.extents.data_start, 1)[9] ^= 1;
}

TEST(the_intact_home_of_an_invalid_range_is_read)
{
	for (u8 intact = 0; intact < 2; intact++) {
		struct rig *rig = rig_create_filled(&plain, 1);

		mark(rig, (struct rg_bad_range){ .blocks = 1,
						 .kind = RG_INVALID,
						 .has_intact = true,
						 .intact_leg = intact });
		rig_withdraw(rig, 2);
		rig_withdraw(rig, 3);
		CHECK(!rig_inspect(rig));
		CHECK_EQ(check_stripe(rig, 0, 1), intact);
		rig_destroy(rig);
	}
}

/* Leg 1 is rotten if @rotten. Returns how many blocks are unreadable. */
static u32 read_marked(const char *spec, enum rg_bad_kind kind, bool rotten,
		       u64 lost)
{
	struct rig *rig =
		rig_create_filled(&(struct rig_shape){ .spec = spec }, 1);
	u32 leg, unreadable;

	mark(rig,
	     (struct rg_bad_range){ .blocks = 1, .column = 2, .kind = kind });
	if (rotten)
		rot(rig, 1);
	rg_for_each_bit(leg, &lost, RG_MAX_COLUMNS)
		rig_withdraw(rig, leg);
	CHECK(!rig_inspect(rig));
	unreadable = check_stripe(rig, 0, 1);
	rig_destroy(rig);
	return unreadable;
}

TEST(a_suspect_slice_is_decoded_only_with_a_witness)
{
	static const char *const specs[] = { "rs:k=1,m=3", "mbr:n=5,k=2,d=3" };

	for (enum rg_bad_kind kind = RG_UNCHECKED; kind <= RG_SUSPECT; kind++) {
		for (unsigned int i = 0; i < ARRAY_SIZE(specs); i++) {
			CHECK_EQ(read_marked(specs[i], kind, true, 0), 0);
			CHECK_EQ(read_marked(specs[i], kind, true, BIT(0)), 0);
		}
		CHECK_EQ(read_marked("rs:k=2,m=2", kind, true, 0), 0);
		CHECK_EQ(read_marked("rs:k=2,m=2", kind, false, BIT(0)), 0);
		CHECK(read_marked("mbr:n=4,k=2,d=3", kind, true, BIT(0)));
	}
	/* Nothing is left to check with. */
	CHECK_EQ(read_marked("rs:k=2,m=1", RG_SUSPECT, false, BIT(0)), 1);
	CHECK_EQ(read_marked("rs:k=2,m=1", RG_UNCHECKED, false, BIT(0)), 0);
	CHECK(read_marked("mbr:n=3,k=2,d=2", RG_SUSPECT, false, BIT(0)));
	CHECK(!read_marked("mbr:n=3,k=2,d=2", RG_UNCHECKED, false, BIT(0)));
}

TEST(parities_that_disagree_decode_nothing)
{
	for (enum rg_bad_kind kind = RG_UNCHECKED; kind <= RG_SUSPECT; kind++) {
		struct rig *rig = rig_create_filled(&plain, 1);

		mark(rig, (struct rg_bad_range){ .blocks = 4, .kind = kind });
		rot(rig, 2);
		rig_withdraw(rig, 0);
		CHECK(!rig_inspect(rig));
		CHECK_EQ(check_stripe(rig, 0, 1), 1);
		rig_destroy(rig);
	}
}

static struct rig *in_doubt(void)
{
	struct rig_shape shape = plain;
	struct rig *rig;

	shape.consistency = RG_BITMAP;
	rig = rig_create_filled(&shape, 1);
	rig_set_active(rig, true);
	rg_bit_set(rig->store->map.intent, 0);
	rig_write(rig, 0, 1);
	return rig;
}

TEST(parity_in_doubt_needs_a_witness_or_force)
{
	struct rig *rig = in_doubt();

	rig->ram.devices[0].bad_start = rig->store->geo.extents.data_start;
	rig->ram.devices[0].bad_end = RIG_LEG_BLOCKS;
	CHECK(!rig_inspect(rig));
	CHECK_EQ(check_stripe(rig, 0, 1), 0);
	rot(rig, 3);
	CHECK_EQ(check_stripe(rig, 0, 1), 1);
	rot(rig, 3);
	rig->ram.devices[3].bad_start = rig->ram.devices[0].bad_start;
	rig->ram.devices[3].bad_end = RIG_LEG_BLOCKS;
	CHECK_EQ(check_stripe(rig, 0, 1), 4);
	CHECK_EQ(check_stripe(rig, 4, 1), 0);
	rig_withdraw(rig, 0);
	rig->request.force = true;
	CHECK(!rig_inspect(rig));
	CHECK_EQ(check_stripe(rig, 0, 1), 0);
	rig_destroy(rig);
}

static char directory[] = "/tmp/extract-test.XXXXXX";
static char messages[4096];

static void remove_directory(void)
{
	static const char *const names[] = { "0",   "1",      "2",    "3",
					     "out", "stderr", "alias" };

	for (unsigned int i = 0; i < ARRAY_SIZE(names); i++)
		unlink(names[i]);
	rmdir(directory);
}

/* Leg N becomes the file "N" of a new working directory. */
static void save_images(const struct rig *rig)
{
	CHECK(mkdtemp(directory) && !chdir(directory));
	atexit(remove_directory);
	for (unsigned int i = 0; i < rig->ram.nr_devices; i++) {
		FILE *image = fopen((char[]){ '0' + i, '\0' }, "w");

		for (u32 block = 0; block < RIG_LEG_BLOCKS; block++)
			CHECK(fwrite(rig->ram.devices[i].table[block],
				     RG_BLOCK_SIZE, 1, image));
		CHECK(!fclose(image));
	}
}

static int extract(const char *arguments)
{
	int log = open("stderr", O_RDWR | O_CREAT | O_TRUNC, 0600);
	int saved = dup(STDERR_FILENO), argc = 1, status;
	char *words = strdup(arguments), *argv[16] = { "extract" };

	for (char *word = strtok(words, " "); word; word = strtok(NULL, " "))
		argv[argc++] = word;
	dup2(log, STDERR_FILENO);
	status = cmd_extract(argc, argv);
	dup2(saved, STDERR_FILENO);
	memset(messages, 0, sizeof(messages));
	CHECK(pread(log, messages, sizeof(messages) - 1, 0) >= 0);
	close(log);
	close(saved);
	free(words);
	return status;
}

#define CHECK_EXTRACT(arguments, status, text)                              \
	CHECK_MSG(extract(arguments) == (status) && strstr(messages, text), \
		  "extract %s said: %s", arguments, messages)

/* Region 1 alone is written, and the first @lost blocks of its stripes are zero. */
static void check_output(const struct rig *rig, u32 lost)
{
	const struct rg_geometry *geo = &rig->store->geo;
	size_t bytes = geo->stripe_blocks * RG_BLOCK_SIZE;
	static u8 found[MAX_STRIPE_BYTES];
	FILE *output = fopen("out", "r");

	for (u64 stripe = 0; stripe < geo->extents.stripes; stripe++) {
		rig_pattern(rig, stripe, rg_region_of(geo, stripe) == 1,
			    expected);
		memset(expected, 0, lost * RG_BLOCK_SIZE);
		CHECK(fread(found, bytes, 1, output));
		CHECK(!memcmp(found, expected, bytes));
	}
	CHECK_EQ(fgetc(output), EOF);
	fclose(output);
}

static struct rig *saved_volume(void)
{
	struct rig *rig = rig_create(&plain, 1);

	CHECK(!rig_start(rig));
	rig_write(rig, 1, 1);
	save_images(rig);
	return rig;
}

TEST(the_output_is_exact_and_sparse)
{
	struct rig *rig = saved_volume();
	struct stat status;

	CHECK_EXTRACT("--output out 3 2", 0, "");
	check_output(rig, 0);
	CHECK(!stat("out", &status) &&
	      status.st_blocks * 512 < status.st_size / 4);
	rig_destroy(rig);
}

TEST(the_sync_log_is_extracted_too_where_nothing_was_written)
{
	static const struct rig_shape shape = { .spec = "rs:k=2,m=2",
						.format = 2 };
	static const u64 numbers[] = { 1, 301 };
	struct rig *rig = rig_create(&shape, 1);
	u8 found[RG_BLOCK_SIZE];
	FILE *output;

	CHECK(!rig_start(rig));
	rig_open_sync_log(rig);
	rig_sync(rig, 0, numbers, 2, 0x5a);
	rig_sync(rig, 3, numbers, 1, 0x5a);
	ram_edit(&rig->ram, 1, rg_sync_log_start(&rig->store->geo) + 2, 1)[0]++;
	save_images(rig);
	CHECK_EXTRACT("--output out 3 1", 1, "--force");
	CHECK_EXTRACT("--force --output out 3 1", 1, "the sync log is damaged");
	CHECK(!unlink("out"));
	CHECK_EXTRACT("--output out 3 2", 0, "");
	output = fopen("out", "r");
	for (u32 block = 0; block < 320; block++) {
		memset(expected, block == 1 || block == 301 ? 0x5a : 0,
		       sizeof(found));
		CHECK(fread(found, sizeof(found), 1, output));
		CHECK(!memcmp(found, expected, sizeof(found)));
	}
	fclose(output);
	rig_destroy(rig);
}

TEST(standard_output_gets_the_zeros_too)
{
	struct rig *rig = saved_volume();
	int saved = dup(STDOUT_FILENO), status;

	dup2(open("out", O_WRONLY | O_CREAT | O_APPEND, 0600), STDOUT_FILENO);
	status = extract("--output - 1 2 0");
	dup2(saved, STDOUT_FILENO);
	CHECK_EQ(status, 0);
	check_output(rig, 0);
	rig_destroy(rig);
}

TEST(force_extracts_what_is_left_and_lists_the_rest)
{
	struct rig *rig = saved_volume();

	CHECK_EXTRACT("--output out 1", 1, "--force");
	CHECK(access("out", F_OK));
	CHECK_EXTRACT("--force --output out 1", 1, "sectors 256-287 cannot");
	CHECK(strstr(messages, "sectors 448-479 cannot"));
	check_output(rig, plain.chunk_blocks);
	rig_destroy(rig);
}

TEST(ranges_in_doubt_need_force_and_are_listed)
{
	struct rig *rig = in_doubt();

	save_images(rig);
	CHECK_EXTRACT("--output out 0 1 2 3", 0, "");
	CHECK_EXTRACT("--output out 1 2 3", 1, "dirty and degraded");
	CHECK_EXTRACT("--force --output out 1 2 3", 0, "0-255 are in doubt");
	rig_destroy(rig);
}

TEST(a_region_map_that_is_lost_needs_force_and_is_listed)
{
	struct rig *rig = rig_create_filled(&plain, 1);

	for (unsigned int leg = 0; leg < 4; leg++)
		ram_zero(&rig->ram, leg, RG_MAP_START,
			 rig->store->geo.log_start - RG_MAP_START);
	save_images(rig);
	CHECK_EXTRACT("--output out 0 1 2 3", 1, "--force");
	CHECK_EXTRACT("--force --output out 0 1 2 3", 0,
		      "in doubt: the region map is damaged");
	rig_destroy(rig);
}

/* The first of two transactions is damaged at @block of the first logs. */
static void save_with_damaged_logs(unsigned int legs, u32 block)
{
	struct rig *rig = rig_create_filled(&plain, 1);

	rig_set_active(rig, true);
	rig_log(rig, 1, 2, 0);
	rig_log(rig, 5, 2, 0);
	while (legs--)
		ram_edit(&rig->ram, legs, rg_log_block(&rig->store->geo, block),
			 1)[99] ^= 1;
	save_images(rig);
	rig_destroy(rig);
}

TEST(what_a_damaged_journal_has_lost_is_listed)
{
	save_with_damaged_logs(3, 1);
	CHECK_EXTRACT("--output out 0 1 2 3", 1, "--force");
	CHECK_EXTRACT("--force --output out 0 1 2 3", 1,
		      "64-127 are in doubt: the journal is damaged");
}

TEST(a_loss_that_cannot_be_traced_fails_the_run)
{
	save_with_damaged_logs(4, 0);
	CHECK_EXTRACT("--force --output out 0 1 2 3", 1, "not known where");
}

TEST(no_leg_is_written_over)
{
	struct rig *rig = saved_volume();

	CHECK(!link("1", "alias"));
	CHECK_EXTRACT("--output alias 0 1 2", 1, "one of the legs");
	CHECK_EXTRACT("--output 3 0 1 2", 1, "is a leg of a volume");
	CHECK_EXTRACT("--output /dev/full 0 1", 1, "No space left");
	CHECK_EXTRACT("--output out 1 3", 0, "");
	check_output(rig, 0);
	rig_destroy(rig);
}
