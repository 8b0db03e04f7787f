from dmdd.hardware.common.i2c import i2c_time_s as i2c_time_s
