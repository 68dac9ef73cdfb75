// Copy this into your module, and add {{ name }}.v to your project.
{% for role, port in ports.items() if role not in ("clock", "reset") %}
wire {{ "[%d:0] " % (port.width - 1) if port.width > 1 else "" }}{{ name }}_{{ role }};
{% endfor %}

{{ name }} {{ name }}_inst (
{% for role, port in ports.items() %}
  .{{ port.name }}({{ port.name if role in ("clock", "reset") else name ~ "_" ~ role }}){{ "," if not loop.last else "" }}
{% endfor %}
);
