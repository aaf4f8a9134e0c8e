"""Markets of types with a clock: agents arrive at times, stay a while and leave."""
