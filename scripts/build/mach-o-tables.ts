// postject rebuilds all the tables in a Mach-O file's last segment, __LINKEDIT, which changes nothing that they mean but
// would put megabytes into a patch. This puts Node's own __LINKEDIT back, after the segment that postject added.
import { readFileSync, writeFileSync } from "node:fs";
import { LC_SEGMENT_64, type MachO, readMachO } from "../../src/archive/payload/executable-headers.ts";
import { countAddedSegment } from "./chained-fixups.ts";
import { editFile } from "./inject.ts";

const SEGMENT = { name: 8, memorySize: 32, fileOffset: 40, fileSize: 48 };

/** The load commands that point into __LINKEDIT, with the places of their file offsets. */
const OFFSET_FIELDS = new Map([
  [0x2, [8, 16]], // LC_SYMTAB
  [0xb, [32, 40, 48, 56, 64, 72]], // LC_DYSYMTAB
  [0x26, [8]], // LC_FUNCTION_STARTS
  [0x29, [8]], // LC_DATA_IN_CODE
  [0x80000033, [8]], // LC_DYLD_EXPORTS_TRIE
  [0x80000034, [8]], // LC_DYLD_CHAINED_FIXUPS
]);

/** `node` is the unsigned file that postject was given, and `injected` the one that it made, which is changed. */
export function restoreMachOTables(node: string, injected: string): void {
  const [old, made] = [readFileSync(node), readFileSync(injected)];
  const [oldHeader, madeHeader] = [headerOf(node), headerOf(injected)];
  const before = commandsOf(old, oldHeader);
  const after = commandsOf(made, madeHeader).filter((command) => !isSegment(command, "NODE_SEA"));
  const [oldStart = 0, madeStart = 0] = [before, after].map((commands) =>
    Number(commands.find((command) => isSegment(command, "__LINKEDIT"))?.readBigUInt64LE(SEGMENT.fileOffset)),
  );

  // Node's tables describe Node's code and data, so postject must have changed only the fuse in those.
  let changed = 0;
  for (let at = madeHeader.end; at < oldStart; at++) if (old[at] !== made[at]) changed++;
  if (changed !== 1 || before.length !== after.length)
    throw new Error(`postject changed more than expected: ${changed} bytes of code and data`);

  for (const [index, oldCommand] of before.entries()) {
    const command = after[index] as Buffer;
    const type = oldCommand.readUInt32LE();
    const fields = OFFSET_FIELDS.get(type);
    if (isSegment(oldCommand, "__LINKEDIT")) {
      for (const at of [SEGMENT.memorySize, SEGMENT.fileSize]) oldCommand.copy(command, at, at, at + 8);
    } else if (fields && command.readUInt32LE() === type) {
      oldCommand.copy(command);
      for (const at of fields.filter((each) => command.readUInt32LE(each) !== 0))
        command.writeUInt32LE(command.readUInt32LE(at) + madeStart - oldStart, at);
    } else if (!oldCommand.equals(command)) {
      throw new Error(`postject changed a load command of the type 0x${type.toString(16)}`);
    }
  }
  writeFileSync(injected, Buffer.concat([made.subarray(0, madeStart), old.subarray(oldStart)]));
  editFile(injected, countAddedSegment);
}

function headerOf(file: string): MachO {
  return editFile(file, (fd) => readMachO({ fd, offset: 0, size: 0 }) as MachO);
}

/** As views of `file`. */
const commandsOf = (file: Buffer, { commands }: MachO): Buffer[] =>
  commands.map(({ at }) => file.subarray(at, at + file.readUInt32LE(at + 4)));

const isSegment = (command: Buffer, name: string): boolean =>
  command.readUInt32LE() === LC_SEGMENT_64 &&
  command.toString("latin1", SEGMENT.name, SEGMENT.name + name.length + 1) === `${name}\0`;
