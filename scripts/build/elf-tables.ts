// postject sorts an ELF file's symbols and their names anew. That would put megabytes into a patch, and in the Node for
// musl on arm64 it garbles names and leaves addresses unmoved. This puts Node's own tables back.
import { readFileSync, writeFileSync } from "node:fs";

const SYMBOL = { size: 24, info: 4, section: 6, value: 8 };
const RELOCATION = { size: 24, type: 8, symbol: 12, addend: 16 };
/** R_X86_64_RELATIVE and R_AARCH64_RELATIVE, whose addends are addresses. */
const RELATIVE = [8, 1027];
const DYNAMIC_ENTRY = { size: 16, value: 8 };
const THREAD_LOCAL = 6;
const FIRST_SPECIAL_SECTION = 0xff00;
/** DT_NEEDED, DT_SONAME, DT_RPATH and DT_RUNPATH, whose values are names. */
const TAGS_WITH_NAMES = [1n, 14n, 15n, 29n];
const DT_STRSZ = 10n;

type Sections = Map<string, { address: bigint; content: Buffer }>;

/** `node` is the file that postject was given, and `injected` the one that it made, which is changed. */
export function restoreElfTables(node: string, injected: string): void {
  const bytes = readFileSync(injected);
  const [old, made] = [sectionsOf(readFileSync(node)), sectionsOf(bytes)];

  const [oldNames, madeNames] = [contentOf(old, ".dynstr"), contentOf(made, ".dynstr")];
  for (const entry of rowsOf(made, ".dynamic", DYNAMIC_ENTRY.size)) {
    const tag = entry.readBigUInt64LE();
    if (tag === DT_STRSZ) entry.writeUInt32LE(oldNames.length, DYNAMIC_ENTRY.value);
    if (!TAGS_WITH_NAMES.includes(tag)) continue;
    const name = nameAt(madeNames, entry.readUInt32LE(DYNAMIC_ENTRY.value));
    entry.writeUInt32LE(oldNames.indexOf(`${name}\0`), DYNAMIC_ENTRY.value);
  }

  const tables = [".dynsym", ".dynstr", ".symtab", ".strtab", ".gnu.hash", ".gnu.version", ".gnu.version_r"];
  for (const name of tables) {
    if (contentOf(old, name).length !== contentOf(made, name).length)
      throw new Error(`postject resized the section ${name}`);
    contentOf(old, name).copy(contentOf(made, name));
  }

  // In a position-independent file, postject moves everything up to make room for one more header.
  const shift = (made.get(".text")?.address ?? 0n) - (old.get(".text")?.address ?? 0n);
  for (const symbol of [".dynsym", ".symtab"].flatMap((name) => rowsOf(made, name, SYMBOL.size))) {
    if (isAddress(symbol)) add(symbol, SYMBOL.value, shift);
  }

  const oldRelocations = relocationsOf(old);
  for (const [index, relocation] of relocationsOf(made).entries()) {
    const expected = Buffer.from(oldRelocations[index] as Buffer);
    add(expected, 0, shift);
    if (RELATIVE.includes(expected.readUInt32LE(RELOCATION.type))) add(expected, RELOCATION.addend, shift);
    relocation.writeUInt32LE(expected.readUInt32LE(RELOCATION.symbol), RELOCATION.symbol);
    if (!relocation.equals(expected))
      throw new Error(`postject did not move relocation ${index} as expected`);
  }
  writeFileSync(injected, bytes);
}

function add(row: Buffer, at: number, amount: bigint): void {
  row.writeBigUInt64LE(row.readBigUInt64LE(at) + amount, at);
}

function isAddress(symbol: Buffer): boolean {
  const section = symbol.readUInt16LE(SYMBOL.section);
  return (
    section !== 0 && section < FIRST_SPECIAL_SECTION && (symbol.readUInt8(SYMBOL.info) & 15) !== THREAD_LOCAL
  );
}

const nameAt = (names: Buffer, at: number): string => names.toString("latin1", at, names.indexOf(0, at));

/** Empty for a section that the file does not have. */
const contentOf = (sections: Sections, name: string): Buffer =>
  sections.get(name)?.content ?? Buffer.alloc(0);

function rowsOf(sections: Sections, name: string, size: number): Buffer[] {
  const table = contentOf(sections, name);
  return Array.from({ length: table.length / size }, (_, row) =>
    table.subarray(row * size, (row + 1) * size),
  );
}

const relocationsOf = (sections: Sections): Buffer[] =>
  [".rela.dyn", ".rela.plt"].flatMap((name) => rowsOf(sections, name, RELOCATION.size));

/** By name. Their contents are views of `file`. */
function sectionsOf(file: Buffer): Sections {
  const number = (at: number): number => Number(file.readBigUInt64LE(at));
  const sections = Array.from({ length: file.readUInt16LE(60) }, (_, index) => {
    const header = number(40) + 64 * index;
    const [offset, size] = [number(header + 24), number(header + 32)];
    return {
      name: file.readUInt32LE(header),
      address: file.readBigUInt64LE(header + 16),
      content: file.subarray(offset, offset + size),
    };
  });
  const names = sections[file.readUInt16LE(62)]?.content as Buffer;
  return new Map(sections.map(({ name, ...section }) => [nameAt(names, name), section]));
}
