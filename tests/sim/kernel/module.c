// SPDX-License-Identifier: GPL-2.0-only
/* The driver is a shared object, so that each boot gets its variables afresh. */
#include <dlfcn.h>
#include <sanitizer/common_interface_defs.h>

#include "kernel/internal.h"

unsigned long sim_first_jiffy;
struct machine_size machine_size;

static void *driver;
static struct machine_size size;
static int references;
static struct notifier_block *reboot_chain, *power_chain;

void sim_bug(const char *what, const char *file, int line)
{
#ifdef __SANITIZE_ADDRESS__
	if (history_detail)
		__sanitizer_print_stack_trace();
#endif
	fail("warning at %s:%d: %s", file, line, what);
}

/* The arithmetic is shared by all boots, so it is checked and timed once. */
int __wrap_rg_gf_init(const char *name, void *error);
int __wrap_rg_gf_init(const char *name, void *error)
{
	return 0;
}

void machine_power_on(const char *path)
{
	driver = dlopen(path, RTLD_NOW);
	if (!driver)
		fail("%s", dlerror());
	size.cpus = machine_size.cpus ?: chance_between(1, 6);
	size.ram_bytes = machine_size.ram_bytes ?:
				 chance_scale(64ULL << 20, 16ULL << 30);
	sim_first_jiffy =
		one_in(2) ? chance_bits() :
			    -(sim_now / SIM_JIFFY) - chance_below(20 * HZ);
	references = 0;
	reboot_chain = NULL;
	power_chain = NULL;
	block_reset();
	locks_reset();
	mapper_reset();
	workqueue_reset();
}

void machine_power_off(void)
{
	memory_reset();
	dlclose(driver);
}

unsigned int num_online_cpus(void)
{
	return size.cpus;
}

unsigned long totalram_pages(void)
{
	return size.ram_bytes / PAGE_SIZE;
}

void get_random_bytes(void *buffer, size_t bytes)
{
	chance_fill(buffer, bytes);
}

void __module_get(void *module)
{
	references++;
}

void module_put(void *module)
{
	WARN_ON(--references < 0);
}

int machine_init_module(void)
{
	int (**init)(void) = dlsym(driver, "sim_module_init");

	return (*init)();
}

void machine_exit_module(void)
{
	void (**leave)(void) = dlsym(driver, "sim_module_exit");

	sim_sleep(SECOND);
	if (references)
		fail("the module is still in use");
	(*leave)();
	sim_sleep(SECOND);
	WARN_ON(reboot_chain || power_chain);
	block_check_closed();
	if (memory_in_use())
		fail("%zu allocations are never freed", memory_in_use());
}

static int subscribe(struct notifier_block **chain,
		     struct notifier_block *block)
{
	block->next = *chain;
	*chain = block;
	return 0;
}

static int unsubscribe(struct notifier_block **chain,
		       struct notifier_block *block)
{
	while (*chain != block)
		chain = &(*chain)->next;
	*chain = block->next;
	return 0;
}

static void notify(struct notifier_block *block, unsigned long action)
{
	for (; block; block = block->next)
		block->notifier_call(block, action, NULL);
}

int register_reboot_notifier(struct notifier_block *block)
{
	return subscribe(&reboot_chain, block);
}

int unregister_reboot_notifier(struct notifier_block *block)
{
	return unsubscribe(&reboot_chain, block);
}

int register_pm_notifier(struct notifier_block *block)
{
	return subscribe(&power_chain, block);
}

int unregister_pm_notifier(struct notifier_block *block)
{
	return unsubscribe(&power_chain, block);
}

void machine_announce_reboot(void)
{
	notify(reboot_chain, one_in(2) ? SYS_RESTART : SYS_POWER_OFF);
}

void machine_announce_hibernation(bool over)
{
	notify(power_chain,
	       over ? PM_POST_HIBERNATION : PM_HIBERNATION_PREPARE);
}
