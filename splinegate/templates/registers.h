{% set NAME = name | upper %}
/* The registers of {{ name }}, a reloadable spline {{ sheet.core }}. Each has 32 bits; the offsets count bytes. */
#ifndef {{ NAME }}_H
#define {{ NAME }}_H

#include <stddef.h>
#include <stdint.h>

{% for register in sheet.registers %}
/* {{ register.access | capitalize }}: {{ register.meaning }}. */
#define {{ NAME }}_{{ register.name | upper }} {{ "0x%02xu" % register.address }}
{% if register.count > 1 %}
#define {{ NAME }}_{{ register.name | upper }}_COUNT {{ register.count }}u
{% endif %}
{% endfor %}

static inline int {{ name }}_saturated(const volatile uint32_t *base) { return base[{{ NAME }}_STATUS / 4] & 1u; }

/* Loads a design: its structure's two words, and its (offset, value) pairs, of which the last commits.
   Returns 0; or -1, with nothing written, if the design is for another structure. */
static inline int {{ name }}_load(volatile uint32_t *base, const uint32_t structure[2], const uint32_t (*writes)[2], size_t count) {
    if (base[{{ NAME }}_STRUCTURE / 4] != structure[0] || base[{{ NAME }}_STRUCTURE / 4 + 1] != structure[1]) return -1;
    for (size_t i = 0; i < count; i++) base[writes[i][0] / 4] = writes[i][1];
    return 0;
}

#endif
