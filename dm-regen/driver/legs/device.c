// SPDX-License-Identifier: GPL-2.0-only
#include "driver/legs/device.h"

#include "format/geometry.h"

#define RESERVED_BIOS 8
/* Stacked devices do not tell how many tags lie below them. */
#define GUESSED_TAGS 128

static struct workqueue_struct *submitters;

int rg_device_module_init(void)
{
	submitters =
		alloc_workqueue("regen-submit", WQ_UNBOUND | WQ_MEM_RECLAIM, 0);
	return submitters ? 0 : -ENOMEM;
}

void rg_device_module_exit(void)
{
	destroy_workqueue(submitters);
}

static void submit_backlog(struct work_struct *work)
{
	struct rg_device *device =
		container_of(work, struct rg_device, submitter);
	struct bio_list bios = BIO_EMPTY_LIST;
	struct blk_plug plug;
	struct bio *bio;

	spin_lock(&device->lock);
	swap(bios, device->backlog);
	spin_unlock(&device->lock);
	blk_start_plug(&plug);
	while ((bio = bio_list_pop(&bios)))
		submit_bio(bio);
	blk_finish_plug(&plug);
}

static void release(struct kref *ref)
{
	struct rg_device *device = container_of(ref, struct rg_device, ref);

	cancel_work_sync(&device->submitter);
	bioset_exit(&device->bios);
	if (!IS_ERR(device->hold))
		rg_release_device(device->hold);
	if (device->primary != device)
		rg_device_put(device->primary);
	kfree(device);
}

void rg_device_put(struct rg_device *device)
{
	if (device)
		kref_put(&device->ref, release);
}

struct rg_device *rg_device_open(struct block_device *bdev)
{
	struct rg_device *device = kzalloc(sizeof(*device), GFP_KERNEL);
	int result;

	if (!device)
		return ERR_PTR(-ENOMEM);
	kref_init(&device->ref);
	spin_lock_init(&device->lock);
	INIT_WORK(&device->submitter, submit_backlog);
	device->primary = device;
	device->bdev = bdev;
	device->hold = rg_hold_device(bdev);
	result = PTR_ERR_OR_ZERO(device->hold);
	if (!result)
		result = bioset_init(&device->bios, RESERVED_BIOS,
				     offsetof(struct rg_leg_bio, bio),
				     BIOSET_NEED_BVECS);
	if (!result)
		return device;
	rg_device_put(device);
	return ERR_PTR(result);
}

void rg_device_share_errors(struct rg_device *device, struct rg_device *primary)
{
	kref_get(&primary->ref);
	device->primary = primary;
}

static int in_flight(const struct rg_traffic *traffic)
{
	return atomic_read(&traffic->started) - atomic_read(&traffic->ended);
}

void rg_device_submit(struct rg_device *device, struct bio *bio)
{
	struct request_queue *queue = bdev_get_queue(device->bdev);
	int tags = queue_is_mq(queue) ? queue->nr_requests : GUESSED_TAGS;
	struct rg_leg_bio *request = rg_leg_bio(bio);

	request->submitted = jiffies;
	request->tags = 1 + bio_sectors(bio) / queue_max_sectors(queue);
	atomic_add(request->tags, &device->own.started);
	if (in_flight(&device->own) + in_flight(&device->direct) <=
	    tags * 3 / 4) {
		submit_bio(bio);
		return;
	}
	spin_lock(&device->lock);
	bio_list_add(&device->backlog, bio);
	spin_unlock(&device->lock);
	queue_work(submitters, &device->submitter);
}

void rg_device_time_read(struct rg_device *device, unsigned long submitted)
{
	struct rg_latency *latency = &device->latency;
	u32 samples = READ_ONCE(latency->samples);
	u32 time = jiffies_to_msecs(jiffies - submitted);

	if (!samples || time < READ_ONCE(latency->least))
		WRITE_ONCE(latency->least, time);
	if (samples < RG_LATENCY_SAMPLES)
		WRITE_ONCE(latency->samples, samples + 1);
}
