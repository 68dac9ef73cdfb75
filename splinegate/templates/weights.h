{% set NAME = name | upper %}
{% set own = name ~ "_" ~ design.fingerprint.hex()[:8] %}
/* The weights of the {{ design.core }} with the fingerprint {{ design.fingerprint.hex() }}. Its error is at most {{ "%.3f" % design.error_bound_lsb }} LSB. */
#ifndef {{ own | upper }}_WEIGHTS_COUNT
#define {{ own | upper }}_WEIGHTS_COUNT {{ writes | length }}u

#include <stdint.h>

static const uint32_t {{ own }}_structure[2] = { {{- "0x%su, 0x%su" % (design.structure[3::-1].hex(), design.structure[:3:-1].hex()) -}} };
static const uint32_t {{ own }}_weights[{{ own | upper }}_WEIGHTS_COUNT][2] = {
{% for address, value in writes %}
    { {{- "0x%02xu, 0x%08xu" % (address, value) -}} },
{% endfor %}
};

/* The short names serve while only one design is called {{ name }}. With two, their use does not compile. */
#ifndef {{ NAME }}_WEIGHTS_COUNT
#define {{ NAME }}_WEIGHTS_COUNT {{ own | upper }}_WEIGHTS_COUNT
#define {{ name }}_structure {{ own }}_structure
#define {{ name }}_weights {{ own }}_weights
#else
#undef {{ name }}_weights
#define {{ name }}_weights two_designs_are_called_{{ name }}_so_use_the_names_with_their_fingerprints
#endif

#endif
