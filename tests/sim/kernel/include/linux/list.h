/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef SIM_LINUX_LIST_H
#define SIM_LINUX_LIST_H

#include <linux/kernel.h>

struct list_head {
	struct list_head *next, *prev;
};

#define LIST_HEAD_INIT(name)     \
	{                        \
		&(name), &(name) \
	}
#define LIST_HEAD(name) struct list_head name = LIST_HEAD_INIT(name)

static inline void INIT_LIST_HEAD(struct list_head *list)
{
	list->next = list;
	list->prev = list;
}

static inline bool list_empty(const struct list_head *list)
{
	return list->next == list;
}

static inline void list_add(struct list_head *entry, struct list_head *after)
{
	WARN_ON(entry == after || entry == after->next);
	entry->next = after->next;
	entry->prev = after;
	after->next->prev = entry;
	after->next = entry;
}

static inline void list_add_tail(struct list_head *entry,
				 struct list_head *list)
{
	list_add(entry, list->prev);
}

static inline void list_del(struct list_head *entry)
{
	WARN_ON(entry->next->prev != entry || entry->prev->next != entry);
	entry->next->prev = entry->prev;
	entry->prev->next = entry->next;
	*entry = (struct list_head){};
}

static inline void list_del_init(struct list_head *entry)
{
	list_del(entry);
	INIT_LIST_HEAD(entry);
}

static inline void list_move_tail(struct list_head *entry,
				  struct list_head *list)
{
	list_del(entry);
	list_add_tail(entry, list);
}

#define list_entry container_of
#define list_first_entry(list, type, member) \
	list_entry((list)->next, type, member)
#define list_first_entry_or_null(list, type, member) \
	(list_empty(list) ? NULL : list_first_entry(list, type, member))
#define list_next_entry(entry, member) \
	list_entry((entry)->member.next, typeof(*(entry)), member)
#define sim_is_head(entry, list, member) \
	((char *)(entry) + offsetof(typeof(*(entry)), member) == (char *)(list))

#define list_for_each_entry(entry, list, member)                         \
	for ((entry) = list_first_entry(list, typeof(*(entry)), member); \
	     !sim_is_head(entry, list, member);                          \
	     (entry) = list_next_entry(entry, member))
#define list_for_each_entry_safe(entry, following, list, member)         \
	for ((entry) = list_first_entry(list, typeof(*(entry)), member); \
	     !sim_is_head(entry, list, member) &&                        \
	     ((following) = list_next_entry(entry, member));             \
	     (entry) = (following))

struct hlist_node {
	struct hlist_node *next, **pprev;
};

struct hlist_head {
	struct hlist_node *first;
};

static inline void hlist_add_head(struct hlist_node *node,
				  struct hlist_head *head)
{
	node->next = head->first;
	node->pprev = &head->first;
	if (node->next)
		node->next->pprev = &node->next;
	head->first = node;
}

static inline void hlist_del(struct hlist_node *node)
{
	*node->pprev = node->next;
	if (node->next)
		node->next->pprev = node->pprev;
	*node = (struct hlist_node){};
}

#define sim_hlist_entry(node, entry, member) \
	((node) ? container_of(node, typeof(*(entry)), member) : NULL)
#define hlist_for_each_entry(entry, head, member)                              \
	for ((entry) = sim_hlist_entry((head)->first, entry, member); (entry); \
	     (entry) = sim_hlist_entry((entry)->member.next, entry, member))

#endif
