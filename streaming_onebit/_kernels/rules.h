/* `OB_RULE(name)` marks a rule that must earn its place. It is 1, so it costs nothing.
 * benchmarks/rules.py alone builds with OB_STUDY, and switches off the rule named in OB_RULE_OFF. */
#ifndef OB_RULES_H
#define OB_RULES_H

#ifdef OB_STUDY
#include <stdlib.h>
#include <string.h>

#define OB_RULE(name)                                               \
    __extension__({                                                 \
        static int is_on = -1;                                      \
        const char *off = is_on < 0 ? getenv("OB_RULE_OFF") : NULL; \
        is_on = is_on < 0 ? !off || strcmp(off, #name) : is_on;     \
    })
#else
#define OB_RULE(name) 1
#endif

#endif
