# The reference firmware for an ATmega328P. README.md explains each variable.
#   make BOARD=generic-pin-2bit
#   make BOARD=my-board PATTERN_BYTES=50 WORD_BITS=1 flash PORT=/dev/ttyACM0

BOARD = generic-pin-1bit
BOOT_BYTES = 0
BAUD = 115200
F_CPU = 16000000
DAC_BITS = 16
DAC_SPAN = 0
DAC_GAIN = 1
BUILD = build
UPLOAD_BAUD = 115200

ifeq ($(BOARD),generic-pin-1bit)
  PATTERN_BYTES = 32
  WORD_BITS = 1
else ifeq ($(BOARD),generic-pin-2bit)
  PATTERN_BYTES = 32
  WORD_BITS = 4
  BOOT_BYTES = 0x99
else ifeq ($(BOARD),generic-varactor-3bit)
  PATTERN_BYTES = 32
  DAC_LIMIT = 4095
  DAC_BITS = 12
endif

ifdef DAC_LIMIT
  WORD_BITS = 16
  CELLS = cells/ltc2688.c
  DAC_FLAGS = -DIRS_DAC_LIMIT=$(DAC_LIMIT)L $(if $(DAC_FLOOR),-DIRS_DAC_FLOOR=$(DAC_FLOOR)L) \
    -DIRS_DAC_BITS=$(DAC_BITS) -DIRS_DAC_SPAN=$(DAC_SPAN) -DIRS_DAC_GAIN=$(DAC_GAIN)
else
  CELLS = cells/shift_registers.c
endif

FLAGS = -mmcu=atmega328p -Os -Wall -Wextra -Werror -Icore -Icells \
  -DF_CPU=$(F_CPU)UL -DBAUD=$(BAUD)UL -DIRS_BOARD_NAME='"$(BOARD)"' \
  -DIRS_PATTERN_BYTES=$(PATTERN_BYTES) -DIRS_WORD_BITS=$(WORD_BITS) -DIRS_BOOT_BYTES=$(BOOT_BYTES) $(DAC_FLAGS)
IMAGE = $(BUILD)/$(BOARD)

# Always compiled afresh: make cannot see that a variable has changed.
.PHONY: firmware flash
firmware:
	$(if $(and $(PATTERN_BYTES),$(WORD_BITS)),,$(error $(BOARD) needs PATTERN_BYTES, and WORD_BITS or DAC_LIMIT))
	mkdir -p "$(BUILD)"
	avr-g++ -std=gnu++11 $(FLAGS) -fsyntax-only cells/boot_check.cpp
	avr-gcc -std=gnu11 $(FLAGS) core/irs_frame.c core/irs_board.c avr/main.c $(CELLS) -o "$(IMAGE).elf"
	avr-objcopy -O ihex -j .text -j .data "$(IMAGE).elf" "$(IMAGE).hex"
	avr-size "$(IMAGE).elf"

flash: firmware
	$(if $(PORT),,$(error give the board's PORT, such as PORT=/dev/ttyACM0))
	avrdude -p atmega328p -c arduino -P "$(PORT)" -b $(UPLOAD_BAUD) -U "flash:w:$(IMAGE).hex:i"
