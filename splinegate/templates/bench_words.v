  reg [{{ in_bits - 1 }}:0] inputs [0:INPUTS - 1];
  reg [{{ ports.out_data.width - 1 }}:0] outputs [0:OUTPUTS - 1];
  reg clock = 0, reset = 1, in_valid = 0;
  reg [{{ in_bits - 1 }}:0] word = 0;
  wire [{{ ports.in_data.width - 1 }}:0] in_data = word[{{ ports.in_data.width - 1 }}:0];
{% if "missing" in ports %}
  wire missing = word[{{ sheet.width }}];
{% endif %}
{% for control, place in controls.items() %}
  wire [{{ control.bits - 1 }}:0] {{ control.name }} = word[{{ place }} +: {{ control.bits }}];
{% endfor %}
