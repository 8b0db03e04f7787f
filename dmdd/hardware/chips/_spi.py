from dmdd.hardware.common.spi import spi_time_s as spi_time_s
