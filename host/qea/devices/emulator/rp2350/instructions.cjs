// The instructions that rp2350js gets wrong, and that MicroPython uses. The encodings are those of the Armv8-M manual.
'use strict';
const path = require('path');

const bits = (word, low, count) => (word >>> low) & ((1 << count) - 1);

// VLDR and VSTR of a D register must move both its words, or the Pico SDK loses count of its alarms.
function moveDouble(core, pc, first, second) {
  const { regs, chip } = core;
  const words = new Uint32Array(regs.s.buffer, 8 * bits(second, 12, 4), 2);
  const base = bits(first, 0, 4) === 15 ? (pc + 4) & ~3 : regs.r[bits(first, 0, 4)];
  const offset = 4 * bits(second, 0, 8);
  const address = bits(first, 7, 1) ? base + offset : base - offset;
  for (let index = 0; index < 2; index++) {
    if (bits(first, 4, 1)) words[index] = chip.readUint32(address + 4 * index);
    else chip.writeUint32(address + 4 * index, words[index]);
  }
  return 3;
}

const SIO_REGISTERS = [0x10, 0x30, 0x04]; // GPIO_OUT, GPIO_OE and GPIO_IN, each with its high word after it
const SIO_ALIASES = [0x00, 0x18, 0x08, 0x10]; // to put, toggle, set and clear
const [SET, CLEAR] = [2, 3];

// machine.Pin works through coprocessor 0 (RP2350 datasheet, 3.6.1). Only the low 32 pins are modelled.
function gpioCoprocessor(core, first, second) {
  const registers = core.regs.r;
  const twoRegisters = bits(first, 5, 7) === 0x62;
  const operation = twoRegisters ? bits(second, 4, 4) : bits(first, 5, 3);
  const address = SIO_REGISTERS[bits(second, 2, 2)] + 4 * bits(second, 0, 1);
  const [one, two] = [bits(second, 12, 4), bits(first, 0, 4)];
  const write = (alias, mask) => core.chip.sio.writeUint32(address + SIO_ALIASES[alias], mask >>> 0, core.coreIndex);
  if (bits(first, 4, 1)) {
    registers[one] = core.chip.sio.readUint32(address, core.coreIndex);
    if (twoRegisters) registers[two] = 0;
  } else if (operation < 4) {
    write(operation, registers[one]);
  } else if (operation >= 8) {
    if (registers[two] === 0) write(operation - 8, registers[one]); // the second register chooses the word
  } else if (operation === 4) {
    write(registers[two] & 1 ? SET : CLEAR, 1 << registers[one]);
  } else if (!twoRegisters || registers[two] & 1) {
    write(operation - 4, 1 << registers[one]);
  }
  return 1;
}

exports.correctInstructions = (library) => {
  const narrow = require(path.join(library, 'cortex-m33', 'execute-thumb16.js'));
  const wide = require(path.join(library, 'cortex-m33', 'execute-thumb32.js'));
  const [executeNarrow, executeWide] = [narrow.executeThumb16, wide.executeThumb32];

  narrow.executeThumb16 = (core, pc, code) => {
    if ((code & 0xff78) === 0x4478) {
      // ADD Rd, PC reads the PC four bytes ahead. Viper's try statement depends on it.
      core.regs.r[(bits(code, 7, 1) << 3) | bits(code, 0, 3)] += pc + 4;
      return 1;
    }
    if (code === 0xbf40) core.eventRegistered = true; // SEV also reaches the core that sends it
    return executeNarrow(core, pc, code);
  };

  wide.executeThumb32 = (core, pc, first, second) => {
    if ((first & 0xec00) === 0xec00 && bits(second, 8, 4) === 0) return gpioCoprocessor(core, first, second);
    if ((first & 0xff20) === 0xed00 && bits(second, 8, 4) === 11) return moveDouble(core, pc, first, second);
    const cycles = executeWide(core, pc, first, second);
    const isAdr = ((first & 0xfbff) === 0xf20f || (first & 0xfbff) === 0xf2af) && !bits(second, 15, 1);
    if (isAdr) core.regs.r[bits(second, 8, 4)] -= pc & 2; // ADR.W starts from the PC rounded down to a word
    return cycles;
  };
};
