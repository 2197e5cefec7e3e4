// Opens the zip that an Office or OpenDocument file is. fflate checks no checksum and believes the sizes that a zip
// claims, so it would give a damaged or cut part as if it were whole.
import { crc32, inflateRawSync } from "node:zlib";
import { codeOf, UserError } from "../../platform/errors.ts";

/** Only the parts that are read count towards this, so pictures and videos do not. */
const MOST_EXPANDED_BYTES = 64 * 1024 * 1024;
/** A field with this value has its real one in a Zip64 record. */
const IN_ZIP64 = 0xffff_ffff;

interface Entry {
  isEncrypted: boolean;
  method: number;
  checksum: number;
  packedSize: number;
  offset: number;
}

export function encryptedError(): UserError {
  return new UserError("The document is encrypted", { hint: "Save a copy without a password." });
}

export class Zip {
  readonly #bytes: Buffer;
  readonly #entries: Map<string, Entry>;
  #room = MOST_EXPANDED_BYTES;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
    this.#entries = entriesOf(bytes);
  }

  get names(): string[] {
    return [...this.#entries.keys()];
  }

  has(name: string): boolean {
    return this.#entries.has(name);
  }

  read(name: string): Buffer {
    const entry = this.#entries.get(name);
    if (!entry) throw new Error(`it lacks its part ${name}`);
    const { isEncrypted, method, checksum, packedSize, offset } = entry;
    if (isEncrypted) throw encryptedError();
    if (method !== 0 && method !== 8)
      throw new Error(`${name} is compressed in a way that Office does not use`);
    const start = offset + 30 + this.#bytes.readUInt16LE(offset + 26) + this.#bytes.readUInt16LE(offset + 28);
    const packed = this.#bytes.subarray(start, start + packedSize);
    const content = method === 0 ? packed : inflated(packed, this.#room);
    if (!content || content.length > this.#room)
      throw new UserError("The document expands past the limit of 64 MiB", {
        hint: "Split it into smaller files.",
      });
    this.#room -= content.length;
    if (crc32(content) !== checksum) throw new Error(`${name} does not match its checksum`);
    if (name.endsWith(".xml") && isCutShort(content)) throw new Error(`${name} ends too early`);
    return content;
  }
}

/** Undefined if there would be more than `room` bytes, at which point it stops. */
function inflated(packed: Buffer, room: number): Buffer | undefined {
  try {
    return inflateRawSync(packed, { maxOutputLength: room + 1 });
  } catch (error) {
    if (codeOf(error) === "ERR_BUFFER_TOO_LARGE") return undefined;
    throw error;
  }
}

/** The XML parsers close what is left open, and would hide that a program stopped writing halfway. */
function isCutShort(xml: Buffer): boolean {
  const root = /<([A-Za-z_][\w:.-]*)[\s>]/.exec(
    xml.toString("latin1", 0, 512).replace(/<!--.*?(?:-->|$)/gs, ""),
  )?.[1];
  if (!root || xml.lastIndexOf(`</${root}`) >= 0) return false;
  const rootEnd = xml.indexOf(">", xml.indexOf(`<${root}`));
  return xml.toString("latin1", rootEnd - 1, rootEnd) !== "/";
}

/** Reads the directory at the zip's end. The offsets are those of PKWARE's APPNOTE, section 4.3. */
function entriesOf(bytes: Buffer): Map<string, Entry> {
  const end = bytes.lastIndexOf("PK\x05\x06");
  if (end < 0 || end + 22 > bytes.length) throw new Error("its end is missing");
  const wide = (at: number): number => Number(bytes.readBigUInt64LE(at));
  let at = bytes.readUInt32LE(end + 16);
  if (at === IN_ZIP64) at = wide(wide(end - 12) + 48);

  const entries = new Map<string, Entry>();
  while (bytes.toString("latin1", at, at + 4) === "PK\x01\x02") {
    const extrasStart = at + 46 + bytes.readUInt16LE(at + 28);
    const extrasEnd = extrasStart + bytes.readUInt16LE(at + 30);
    let extra = extrasStart;
    while (extra + 4 <= extrasEnd && bytes.readUInt16LE(extra) !== 1)
      extra += 4 + bytes.readUInt16LE(extra + 2);
    let wideFields = 0;
    const [, packedSize = 0, offset = 0] = [24, 20, 42]
      .map((field) => bytes.readUInt32LE(at + field))
      .map((value) => (value === IN_ZIP64 ? wide(extra + 4 + 8 * wideFields++) : value));
    entries.set(bytes.toString("utf8", at + 46, extrasStart).replaceAll("\\", "/"), {
      isEncrypted: (bytes.readUInt16LE(at + 8) & 1) === 1,
      method: bytes.readUInt16LE(at + 10),
      checksum: bytes.readUInt32LE(at + 16),
      packedSize,
      offset,
    });
    at = extrasEnd + bytes.readUInt16LE(at + 32);
  }
  if (entries.size === 0) throw new Error("its list of parts is missing");
  return entries;
}
