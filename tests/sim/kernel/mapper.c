// SPDX-License-Identifier: GPL-2.0-only
/* Device-mapper's core for one device, with the kernel's order of calls. */
#include "kernel/internal.h"

#define MAX_WORDS 192
#define BLOCK_SECTORS (PAGE_SIZE / SECTOR_SIZE)

struct dm_table {
	struct dm_target target;
	blk_mode_t mode;
	/* Calls of status and message, which keep the table from going. */
	unsigned int users;
};

struct mapped_device {
	struct gendisk disk;
	struct dm_table *live, *inactive;
	bool suspended, noflush, may_write;
	unsigned int destroying;
	/* New requests wait, or else fail. */
	bool blocked, removing;
	unsigned int in_flight;
	struct sim_waiters changed, event;
};

/* A request that nobody waits for. */
struct submission {
	void (*done)(int error);
	/* Its clones, and one for the submitter. */
	unsigned int users;
	int error;
	/* What the target has accepted of the latest clone. */
	unsigned int sectors;
	struct bio_vec vec;
	struct page pages[];
};

/* Follows the target's own data for the bio. */
#define MOST_FLUSH_BIOS 2

struct clone {
	struct bio bio;
	struct dm_target *target;
	/* Of the copies of a flush. */
	unsigned int number;
	unsigned int sectors;
	struct completion done;
	blk_status_t status;
	struct submission *submission;
};

static struct target_type *type;
static struct mapped_device device;

void mapper_reset(void)
{
	type = NULL;
	device = (struct mapped_device){};
}

int dm_register_target(struct target_type *new_type)
{
	if (memory_denies(GFP_KERNEL))
		return -ENOMEM;
	type = new_type;
	return 0;
}

void dm_unregister_target(struct target_type *old_type)
{
	WARN_ON(type != old_type);
	type = NULL;
}

const char *dm_shift_arg(struct dm_arg_set *args)
{
	if (!args->argc)
		return NULL;
	args->argc--;
	return *args->argv++;
}

void dm_consume_args(struct dm_arg_set *args, unsigned int count)
{
	WARN_ON(count > args->argc);
	args->argc -= count;
	args->argv += count;
}

int dm_get_device(struct dm_target *ti, const char *path, blk_mode_t mode,
		  struct dm_dev **result)
{
	struct block_device *bdev = block_lookup(path);
	struct dm_dev *dev;

	if (!bdev)
		return -ENODEV;
	dev = kmalloc(sizeof(*dev), GFP_KERNEL);
	if (!dev)
		return -ENOMEM;
	dev->bdev = bdev;
	snprintf(dev->name, sizeof(dev->name), "%pg", bdev);
	bdev->openers++;
	/* The tables of one device share one claim, which counts twice. */
	bdev->bd_holders = 2;
	*result = dev;
	return 0;
}

void dm_put_device(struct dm_target *ti, struct dm_dev *dev)
{
	might_sleep();
	dev->bdev->openers--;
	kfree(dev);
}

blk_mode_t dm_table_get_mode(struct dm_table *table)
{
	return table->mode;
}

struct mapped_device *dm_table_get_md(struct dm_table *table)
{
	return &device;
}

struct gendisk *dm_disk(struct mapped_device *md)
{
	return &md->disk;
}

const char *dm_table_device_name(struct dm_table *table)
{
	return "vol";
}

int dm_copy_name_and_uuid(struct mapped_device *md, char *name, char *uuid)
{
	strcpy(name, "vol");
	return 0;
}

void dm_table_event(struct dm_table *table)
{
	might_sleep();
	if (table == device.live)
		sim_wake(&device.event);
}

void mapper_await_event(uint64_t timeout)
{
	sim_wait(&device.event, timeout);
}

int dm_noflush_suspending(struct dm_target *ti)
{
	return device.noflush;
}

bool mapper_may_write(void)
{
	return device.may_write;
}

bool mapper_is_destroying(void)
{
	return device.destroying;
}

static unsigned int split_words(char *text, char **words)
{
	unsigned int count = 0;
	char *word;

	while ((word = strsep(&text, " ")))
		if (*word && !WARN_ON(count == MAX_WORDS))
			words[count++] = word;
	return count;
}

static void destroy_table(struct dm_table *table)
{
	if (!table)
		return;
	while (table->users)
		sim_wait(&device.changed, FOREVER);
	device.destroying++;
	type->dtr(&table->target);
	device.destroying--;
	kfree(table);
}

void mapper_clear(void)
{
	destroy_table(device.inactive);
	device.inactive = NULL;
}

static int check_device(struct dm_target *ti, struct dm_dev *dev,
			sector_t start, sector_t length, void *data)
{
	return WARN_ON(!dev->bdev->openers);
}

int mapper_load(uint64_t sectors, const char *text, bool readonly)
{
	struct dm_table *table = kernel_alloc(sizeof(*table));
	char *copy = strcpy(kernel_alloc(strlen(text) + 1), text);
	struct queue_limits limits = {};
	char *words[MAX_WORDS];
	int result;

	table->mode = BLK_OPEN_READ | (readonly ? 0 : BLK_OPEN_WRITE);
	table->target = (struct dm_target){ .table = table, .len = sectors };
	result = type->ctr(&table->target, split_words(copy, words), words);
	kfree(copy);
	if (result) {
		WARN_ON(result > 0 || !table->target.error);
		kfree(table);
		return result;
	}
	type->iterate_devices(&table->target, check_device, NULL);
	type->io_hints(&table->target, &limits);
	WARN_ON(limits.logical_block_size > PAGE_SIZE);
	mapper_clear();
	device.inactive = table;
	return 0;
}

void mapper_suspend(bool noflush)
{
	if (!device.live || device.suspended)
		return;
	device.noflush = noflush;
	if (type->presuspend)
		type->presuspend(&device.live->target);
	device.blocked = true;
	while (device.in_flight)
		sim_wait(&device.changed, FOREVER);
	device.noflush = false;
	device.suspended = true;
	type->postsuspend(&device.live->target);
	device.may_write = false;
}

void mapper_begin_suspend_and_undo(uint64_t duration)
{
	if (type->presuspend)
		type->presuspend(&device.live->target);
	device.blocked = true;
	sim_sleep(duration);
	if (type->presuspend_undo)
		type->presuspend_undo(&device.live->target);
	device.blocked = false;
	sim_wake(&device.changed);
}

int mapper_resume(void)
{
	struct dm_table *old = NULL;
	int result;

	if (device.inactive) {
		mapper_suspend(false);
		old = device.live;
		device.live = device.inactive;
		device.inactive = NULL;
		device.suspended = true;
		device.blocked = true;
	}
	if (!device.suspended)
		return 0;
	device.may_write = device.live->mode & BLK_OPEN_WRITE;
	result = type->preresume(&device.live->target);
	if (result) {
		device.may_write = false;
	} else {
		if (type->resume)
			type->resume(&device.live->target);
		device.suspended = false;
		device.blocked = false;
		sim_wake(&device.changed);
	}
	destroy_table(old);
	return result;
}

void mapper_remove(void)
{
	struct dm_table *table = device.live;

	/* A device is removed only when nobody has it open. */
	device.removing = true;
	sim_wake(&device.changed);
	while (device.in_flight)
		sim_wait(&device.changed, FOREVER);
	mapper_clear();
	mapper_suspend(false);
	device.live = NULL;
	destroy_table(table);
	device.suspended = false;
	device.removing = false;
	device.disk.diskseq++;
}

static struct dm_table *get_table(void)
{
	if (device.live)
		device.live->users++;
	return device.live;
}

static void put_table(struct dm_table *table)
{
	table->users--;
	sim_wake(&device.changed);
}

int mapper_message(const char *text, char *reply, size_t size)
{
	struct dm_table *table = get_table();
	char copy[128], *words[MAX_WORDS];
	int result;

	if (!table)
		return -ENXIO;
	strscpy(copy, text, sizeof(copy));
	*reply = '\0';
	result = type->message(&table->target, split_words(copy, words), words,
			       reply, size);
	put_table(table);
	return min(result, 0);
}

static bool ask(status_type_t what, char *text, size_t size)
{
	struct dm_table *table = get_table();

	if (!table)
		return false;
	type->status(&table->target, what, 0, text, size);
	put_table(table);
	return true;
}

bool mapper_status(char *text, size_t size)
{
	return ask(STATUSTYPE_INFO, text, size);
}

bool mapper_table(char *text, size_t size)
{
	return ask(STATUSTYPE_TABLE, text, size);
}

void *dm_per_bio_data(struct bio *bio, size_t bytes)
{
	return (u8 *)bio - ALIGN(bytes, 8);
}

unsigned int dm_bio_get_target_bio_nr(const struct bio *bio)
{
	return container_of(bio, struct clone, bio)->number;
}

void dm_accept_partial_bio(struct bio *bio, unsigned int sectors)
{
	struct clone *clone = container_of(bio, struct clone, bio);

	WARN_ON(sectors > bio_sectors(bio) || bio->bi_opf & REQ_PREFLUSH);
	clone->sectors = sectors;
	if (clone->submission)
		clone->submission->sectors = sectors;
	bio->bi_iter.bi_size = sectors << SECTOR_SHIFT;
}

static void free_clone(struct clone *clone)
{
	kfree(dm_per_bio_data(&clone->bio, clone->target->per_io_data_size));
	device.in_flight--;
	sim_wake(&device.changed);
}

static void put_submission(struct submission *submission)
{
	if (--submission->users)
		return;
	submission->done(submission->error);
	kfree(submission);
}

static void finish_clone(struct clone *clone, blk_status_t status)
{
	struct submission *submission = clone->submission;

	if (submission) {
		if (status)
			submission->error = blk_status_to_errno(status);
		free_clone(clone);
		put_submission(submission);
		return;
	}
	WARN_ON(clone->done.done);
	clone->status = status;
	complete(&clone->done);
}

static void end_clone(struct bio *bio)
{
	struct clone *clone = container_of(bio, struct clone, bio);
	blk_status_t status = bio->bi_status;
	int verdict = type->end_io(clone->target, bio, &status);

	if (verdict == DM_ENDIO_REQUEUE)
		status = BLK_STS_DM_REQUEUE;
	if (verdict != DM_ENDIO_INCOMPLETE)
		finish_clone(clone, status);
}

static struct clone *new_clone(const struct bio *bio)
{
	size_t pad = ALIGN(device.live->target.per_io_data_size, 8);
	u8 *memory =
		memset(kernel_alloc(pad + sizeof(struct clone)), 0xa5, pad);
	struct clone *clone = (struct clone *)(memory + pad);

	device.in_flight++;
	clone->bio = *bio;
	clone->bio.bi_end_io = end_clone;
	clone->target = &device.live->target;
	clone->sectors = bio_sectors(bio);
	return clone;
}

/* What a target submits from its map function waits until that returns. */
static void map_clone(struct clone *clone)
{
	struct bio_list deferred = BIO_EMPTY_LIST;
	struct bio *bio;
	int verdict;

	sim_current->deferred_bios = &deferred;
	verdict = type->map(clone->target, &clone->bio);
	sim_current->deferred_bios = NULL;
	if (verdict == DM_MAPIO_REMAPPED)
		bio_list_add(&deferred, &clone->bio);
	else if (verdict == DM_MAPIO_REQUEUE)
		finish_clone(clone, BLK_STS_DM_REQUEUE);
	else if (verdict != DM_MAPIO_SUBMITTED)
		finish_clone(clone, BLK_STS_IOERR);
	while ((bio = bio_list_pop(&deferred)))
		submit_bio(bio);
}

/* Sends as much of @bio as the target accepts, and advances it. */
static int send_part(struct bio *bio)
{
	struct clone *clones[MOST_FLUSH_BIOS];
	blk_status_t status = BLK_STS_OK;
	unsigned int count = 1, i;

	while (device.live && device.blocked && !device.removing)
		sim_wait(&device.changed, FOREVER);
	if (!device.live || device.removing)
		return -ENXIO;
	if (bio->bi_opf & REQ_PREFLUSH)
		count = device.live->target.num_flush_bios;
	WARN_ON(count > MOST_FLUSH_BIOS);
	for (i = 0; i < count; i++) {
		clones[i] = new_clone(bio);
		clones[i]->number = i;
	}
	for (i = 0; i < count; i++)
		map_clone(clones[i]);
	for (i = 0; i < count; i++) {
		wait_for_completion(&clones[i]->done);
		status = status ?: clones[i]->status;
		if (status != BLK_STS_DM_REQUEUE)
			bio_advance(bio, clones[i]->sectors << SECTOR_SHIFT);
		free_clone(clones[i]);
	}
	if (status == BLK_STS_DM_REQUEUE && device.noflush)
		return -EAGAIN;
	return blk_status_to_errno(status);
}

/* Cuts the memory into vectors at random, though never within a sector. */
static void attach_memory(struct bio *bio, struct page *pages, u8 *data)
{
	unsigned int bytes = bio->bi_iter.bi_size, done, i;
	unsigned int unit = one_in(4) ? SECTOR_SIZE : PAGE_SIZE;

	for (i = 0; i < DIV_ROUND_UP(bytes, PAGE_SIZE); i++)
		pages[i].address = data + i * PAGE_SIZE;
	for (done = 0; done < bytes;) {
		struct bio_vec *vec = &bio->bi_io_vec[bio->bi_vcnt++];

		vec->bv_page = pages + done / PAGE_SIZE;
		vec->bv_offset = done % PAGE_SIZE;
		vec->bv_len = min(bytes - done, unit * chance_between(1, 12));
		done += vec->bv_len;
	}
}

int mapper_request_sectors(enum request_kind kind, bool fua, uint64_t sector,
			   uint32_t count, void *data)
{
	static const blk_opf_t ops[] = {
		[REQUEST_READ] = REQ_OP_READ,
		[REQUEST_WRITE] = REQ_OP_WRITE,
		[REQUEST_FLUSH] = REQ_OP_WRITE | REQ_PREFLUSH | REQ_SYNC,
		[REQUEST_DISCARD] = REQ_OP_DISCARD,
		[REQUEST_ZERO] = REQ_OP_WRITE_ZEROES,
	};
	struct bio bio = {
		.bi_opf = ops[kind] | (fua ? REQ_FUA : 0),
		.bi_iter = { sector, count * SECTOR_SIZE },
	};
	struct page *pages = NULL;
	int result;

	if (kind == REQUEST_ZERO && one_in(2))
		bio.bi_opf |= REQ_NOUNMAP;
	if (data) {
		pages = kernel_alloc(DIV_ROUND_UP(count, BLOCK_SECTORS) *
				     sizeof(*pages));
		bio.bi_io_vec = kernel_alloc(bio_sectors(&bio) *
					     sizeof(*bio.bi_io_vec));
		attach_memory(&bio, pages, data);
	}
	do
		result = send_part(&bio);
	while (result == -EAGAIN || (!result && bio.bi_iter.bi_size));
	kfree(bio.bi_io_vec);
	kfree(pages);
	return result;
}

int mapper_request(enum request_kind kind, bool fua, uint64_t block,
		   uint32_t count, void *data)
{
	return mapper_request_sectors(kind, fua, block * BLOCK_SECTORS,
				      count * BLOCK_SECTORS, data);
}

void mapper_submit(enum request_kind kind, uint64_t block, uint32_t count,
		   void *data, void (*done)(int error))
{
	struct submission *submission =
		kernel_alloc(struct_size(submission, pages, count));
	struct bio bio = {
		.bi_opf = kind == REQUEST_READ ? REQ_OP_READ :
						 REQ_OP_WRITE | REQ_SYNC,
		.bi_iter = { block * BLOCK_SECTORS, count * PAGE_SIZE },
		.bi_io_vec = &submission->vec,
		.bi_vcnt = 1,
	};
	unsigned int i;

	WARN_ON(!device.live || device.blocked);
	for (i = 0; i < count; i++)
		submission->pages[i].address = (u8 *)data + i * PAGE_SIZE;
	submission->vec =
		(struct bio_vec){ submission->pages, count * PAGE_SIZE, 0 };
	submission->done = done;
	submission->users = 1;
	while (bio.bi_iter.bi_size) {
		struct clone *clone = new_clone(&bio);

		clone->submission = submission;
		submission->users++;
		submission->sectors = clone->sectors;
		map_clone(clone);
		bio_advance(&bio, submission->sectors << SECTOR_SHIFT);
	}
	put_submission(submission);
}
