/* SPDX-License-Identifier: GPL-2.0-only */
/* The module's entry points, and the notifiers of the machine's end. */
#ifndef SIM_LINUX_MODULE_H
#define SIM_LINUX_MODULE_H

#include <linux/kernel.h>

#define THIS_MODULE NULL
#define MODULE_DESCRIPTION(text)
#define MODULE_LICENSE(text)
#define MODULE_VERSION(text)
#define MODULE_ALIAS(text)
#define MODULE_SOFTDEP(text)
#define MODULE_PARM_DESC(name, text)
#define module_param_string(name, variable, size, mode)
#define module_init(function) int (*const sim_module_init)(void) = function
#define module_exit(function) void (*const sim_module_exit)(void) = function

void __module_get(void *module);
void module_put(void *module);

#define NOTIFY_DONE 0
#define NOTIFY_OK 1
#define SYS_RESTART 1
#define SYS_POWER_OFF 3
#define PM_HIBERNATION_PREPARE 1
#define PM_POST_HIBERNATION 2
#define PM_SUSPEND_PREPARE 3
#define PM_POST_SUSPEND 4
#define PM_RESTORE_PREPARE 5
#define PM_POST_RESTORE 6

struct notifier_block {
	int (*notifier_call)(struct notifier_block *block, unsigned long action,
			     void *data);
	int priority;
	struct notifier_block *next;
};

int register_reboot_notifier(struct notifier_block *block);
int unregister_reboot_notifier(struct notifier_block *block);
int register_pm_notifier(struct notifier_block *block);
int unregister_pm_notifier(struct notifier_block *block);

#endif
