{% set NAME = name | upper %}
/* The weights of the {{ design.core }} with the fingerprint {{ design.fingerprint.hex() }}. Its error is at most {{ "%.3f" % design.error_bound_lsb }} LSB. */
#ifndef {{ NAME }}_WEIGHTS_COUNT
#define {{ NAME }}_WEIGHTS_COUNT {{ writes | length }}u

#include <stdint.h>

static const uint32_t {{ name }}_structure[2] = { {{- "0x%su, 0x%su" % (design.structure[3::-1].hex(), design.structure[:3:-1].hex()) -}} };
static const uint32_t {{ name }}_weights[{{ NAME }}_WEIGHTS_COUNT][2] = {
{% for address, value in writes %}
    { {{- "0x%02xu, 0x%08xu" % (address, value) -}} },
{% endfor %}
};

#endif
