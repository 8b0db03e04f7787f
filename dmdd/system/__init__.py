"""What the operating system gives: clock, durable writes, log, sd_notify and Unix sockets."""
