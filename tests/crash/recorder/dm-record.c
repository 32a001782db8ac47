// SPDX-License-Identifier: GPL-2.0-only
/*
 * For tests only: legs in memory, with a write cache, that note every request
 * and its completion in one trace. A leg's blocks are pointers into the trace.
 *
 *	0 <sectors> record <leg number>
 *
 * Messages: fail, work, reset, spoil <block>..., and spoiled, which counts the
 * blocks that cannot be read because they have not been written since.
 */
#include <linux/device-mapper.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/random.h>
#include <linux/sizes.h>
#include <linux/vmalloc.h>

#include "trace.h"

#define DM_MSG_PREFIX "record"
#define TRACE_BYTES SZ_256M
#define BLOCK_SECTORS (TRACE_BLOCK_BYTES / SECTOR_SIZE)

struct leg {
	const u8 *blocks[TRACE_LEG_BLOCKS];
	u8 junk[TRACE_BLOCK_BYTES];
	DECLARE_BITMAP(spoiled, TRACE_LEG_BLOCKS);
	bool failing;
};

struct request_in_flight {
	struct delayed_work work;
	u32 time;
};

static const u8 zeros[TRACE_BLOCK_BYTES];
static u8 discarded[TRACE_BLOCK_BYTES];

/* Guards all that follows. */
static DEFINE_MUTEX(lock);
static struct leg legs[TRACE_LEGS];
static u8 *trace;
static size_t trace_used;
static u32 trace_time;
static bool overflowed;

static void reset(void)
{
	u32 leg, block;

	trace_used = 0;
	trace_time = 0;
	overflowed = false;
	for (leg = 0; leg < TRACE_LEGS; leg++) {
		legs[leg].failing = false;
		bitmap_zero(legs[leg].spoiled, TRACE_LEG_BLOCKS);
		for (block = 0; block < TRACE_LEG_BLOCKS; block++)
			legs[leg].blocks[block] =
				block < TRACE_FIRST_JUNK_BLOCK ? zeros :
								 legs[leg].junk;
	}
}

/* Returns the room for @bytes of data after the event, or NULL. */
static u8 *append(const struct trace_event *event, size_t bytes)
{
	u8 *next = trace + trace_used;

	overflowed |= trace_used + sizeof(*event) + bytes > TRACE_BYTES;
	if (overflowed)
		return NULL;
	memcpy(next, event, sizeof(*event));
	trace_used += sizeof(*event) + bytes;
	trace_time++;
	return next + sizeof(*event);
}

static bool read_leg(const struct leg *leg, struct bio *bio)
{
	struct bvec_iter iter = bio->bi_iter;
	u32 end = bio_end_sector(bio) / BLOCK_SECTORS;

	if (find_next_bit(leg->spoiled, end, iter.bi_sector / BLOCK_SECTORS) <
	    end)
		return false;
	while (iter.bi_size) {
		struct bio_vec part = bio_iter_iovec(bio, iter);
		u32 offset = iter.bi_sector % BLOCK_SECTORS * SECTOR_SIZE;

		part.bv_len = min(part.bv_len, TRACE_BLOCK_BYTES - offset);
		memcpy_to_bvec(&part,
			       leg->blocks[iter.bi_sector / BLOCK_SECTORS] +
				       offset);
		bio_advance_iter_single(bio, &iter, part.bv_len);
	}
	return true;
}

static int spoil(u32 leg, u32 block)
{
	if (leg >= TRACE_LEGS || block >= TRACE_LEG_BLOCKS)
		return -EINVAL;
	__set_bit(block, legs[leg].spoiled);
	return 0;
}

static enum trace_type type_of(struct bio *bio)
{
	if (bio_op(bio) == REQ_OP_DISCARD)
		return TRACE_DISCARD;
	if (bio_op(bio) == REQ_OP_WRITE_ZEROES)
		return TRACE_ZEROES;
	/* dm sends a flush apart from the data that it came with. */
	return bio_sectors(bio) ? TRACE_WRITE : TRACE_FLUSH;
}

static bool change_leg(struct leg *leg, struct bio *bio)
{
	struct trace_event event = {
		.type = type_of(bio),
		.device = leg - legs,
		.fua = !!(bio->bi_opf & REQ_FUA),
		.block = bio->bi_iter.bi_sector / BLOCK_SECTORS,
		.count = bio_sectors(bio) / BLOCK_SECTORS,
	};
	bool has_data = event.type == TRACE_WRITE;
	u8 *data = append(&event, has_data ? bio->bi_iter.bi_size : 0);
	const u8 *filler = event.type == TRACE_ZEROES ? zeros : discarded;
	struct bvec_iter iter;
	struct bio_vec part;
	u32 i;

	if (!data)
		return false;
	bitmap_clear(leg->spoiled, event.block, event.count);
	for (i = 0; i < event.count; i++)
		leg->blocks[event.block + i] =
			has_data ? data + i * TRACE_BLOCK_BYTES : filler;
	if (!has_data)
		return true;
	bio_for_each_segment(part, bio, iter) {
		memcpy_from_bvec(data, &part);
		data += part.bv_len;
	}
	return true;
}

static void complete_request(struct work_struct *work)
{
	struct request_in_flight *request =
		container_of(work, struct request_in_flight, work.work);
	struct trace_event event = { .type = TRACE_DONE,
				     .about = request->time };

	mutex_lock(&lock);
	append(&event, 0);
	mutex_unlock(&lock);
	bio_endio(dm_bio_from_per_bio_data(request, sizeof(*request)));
}

static int record_map(struct dm_target *ti, struct bio *bio)
{
	struct request_in_flight *request =
		dm_per_bio_data(bio, sizeof(*request));
	struct leg *leg = ti->private;
	bool is_read = bio_op(bio) == REQ_OP_READ, works;

	mutex_lock(&lock);
	works = !leg->failing &&
		(is_read ? read_leg(leg, bio) : change_leg(leg, bio));
	request->time = trace_time;
	mutex_unlock(&lock);

	if (!works)
		return DM_MAPIO_KILL;
	if (is_read) {
		bio_endio(bio);
		return DM_MAPIO_SUBMITTED;
	}
	/* Some requests dawdle, so that others overtake them. */
	INIT_DELAYED_WORK(&request->work, complete_request);
	queue_delayed_work(system_unbound_wq, &request->work,
			   get_random_u8() % 12 ? 0 : 1 + get_random_u8() % 4);
	return DM_MAPIO_SUBMITTED;
}

static int record_ctr(struct dm_target *ti, unsigned int argc, char **argv)
{
	unsigned int leg;

	if (argc != 1 || kstrtouint(argv[0], 10, &leg) || leg >= TRACE_LEGS ||
	    ti->begin || ti->len != TRACE_LEG_BLOCKS * BLOCK_SECTORS) {
		ti->error = "the leg number or the size is not as in trace.h";
		return -EINVAL;
	}
	ti->private = &legs[leg];
	ti->per_io_data_size = sizeof(struct request_in_flight);
	ti->num_flush_bios = 1;
	ti->num_discard_bios = 1;
	ti->num_write_zeroes_bios = 1;
	ti->flush_supported = true;
	ti->discards_supported = true;
	return 0;
}

static int spoil_all(struct leg *leg, unsigned int count, char **blocks)
{
	int result = 0;
	u32 block;

	while (!result && count--)
		result = kstrtou32(*blocks++, 10, &block) ?:
				 spoil(leg - legs, block);
	return result;
}

static int record_message(struct dm_target *ti, unsigned int argc, char **argv,
			  char *reply, unsigned int reply_bytes)
{
	struct leg *leg = ti->private;
	int result = 0;

	mutex_lock(&lock);
	if (!strcmp(argv[0], "reset"))
		reset();
	else if (!strcmp(argv[0], "fail") || !strcmp(argv[0], "work"))
		leg->failing = !strcmp(argv[0], "fail");
	else if (!strcmp(argv[0], "spoil"))
		result = spoil_all(leg, argc - 1, argv + 1);
	else if (!strcmp(argv[0], "spoiled"))
		result = !!scnprintf(reply, reply_bytes, "%u",
				     bitmap_weight(leg->spoiled,
						   TRACE_LEG_BLOCKS));
	else
		result = -EINVAL;
	mutex_unlock(&lock);
	return result;
}

static void record_io_hints(struct dm_target *ti, struct queue_limits *limits)
{
	limits->logical_block_size = TRACE_BLOCK_BYTES;
	limits->physical_block_size = TRACE_BLOCK_BYTES;
	limits->io_min = TRACE_BLOCK_BYTES;
	limits->discard_granularity = TRACE_BLOCK_BYTES;
	limits->max_hw_discard_sectors = ti->len;
}

/* There are none, but dm offers write-zeroes only to a target that says so. */
static int record_iterate_devices(struct dm_target *ti,
				  iterate_devices_callout_fn fn, void *data)
{
	return 0;
}

static struct target_type record_target = {
	.name = "record",
	.version = { 1, 0, 0 },
	.module = THIS_MODULE,
	.ctr = record_ctr,
	.map = record_map,
	.message = record_message,
	.iterate_devices = record_iterate_devices,
	.io_hints = record_io_hints,
};

static long trace_ioctl(struct file *file, unsigned int command,
			unsigned long argument)
{
	struct trace_event event;
	long result = 0;

	if (command != TRACE_MARK && command != TRACE_RESET &&
	    command != TRACE_SPOIL)
		return -ENOTTY;
	if (command != TRACE_RESET &&
	    copy_from_user(&event, (void __user *)argument, sizeof(event)))
		return -EFAULT;
	mutex_lock(&lock);
	if (command == TRACE_RESET)
		reset();
	else if (command == TRACE_SPOIL)
		result = spoil(event.device, event.block);
	else
		result = append(&event, 0) ? (long)trace_time : -ENOSPC;
	mutex_unlock(&lock);
	return result;
}

static ssize_t trace_read(struct file *file, char __user *buffer, size_t bytes,
			  loff_t *position)
{
	ssize_t result = -ENOSPC;

	mutex_lock(&lock);
	if (!overflowed)
		result = simple_read_from_buffer(buffer, bytes, position, trace,
						 trace_used);
	mutex_unlock(&lock);
	return result;
}

static const struct file_operations trace_operations = {
	.owner = THIS_MODULE,
	.read = trace_read,
	.unlocked_ioctl = trace_ioctl,
};

static struct miscdevice trace_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "crash-trace",
	.fops = &trace_operations,
};

static int __init record_init(void)
{
	int leg, result;

	trace = vmalloc(TRACE_BYTES);
	if (!trace)
		return -ENOMEM;
	memset(discarded, TRACE_DISCARDED, sizeof(discarded));
	for (leg = 0; leg < TRACE_LEGS; leg++)
		memset(legs[leg].junk, TRACE_JUNK(leg), TRACE_BLOCK_BYTES);
	reset();
	result = misc_register(&trace_device);
	if (!result) {
		result = dm_register_target(&record_target);
		if (result)
			misc_deregister(&trace_device);
	}
	if (result)
		vfree(trace);
	return result;
}

/* It lasts as long as its guest, so it cannot be unloaded. */
module_init(record_init);

MODULE_DESCRIPTION("Legs that record their I/O, for dm-regen's crash test");
MODULE_LICENSE("GPL");
