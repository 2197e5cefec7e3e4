// Opens the files that hold other files, as they stream past. A sink throws if its file is damaged.
import { Unzip, UnzipInflate } from "fflate";
import { Parser } from "tar/parse";
import { Inflater, PIECE_SIZE } from "../../archive/gunzip.ts";
import { TRAILER_MAGIC, TRAILER_SIZE } from "../../archive/payload/payload-format.ts";
import type { Sink } from "./sink.ts";

/** Gives the sink for a file within the container. The name is empty if it holds one file that has none. */
export type OpenMember = (name: string) => Sink;

/** How much of an executable's end is kept, where its project would be. */
const KEPT_END = 64 << 20;

function inPieces(block: Buffer, use: (piece: Buffer) => void): void {
  for (let at = 0; at < block.length; at += PIECE_SIZE) use(block.subarray(at, at + PIECE_SIZE));
}

export function gzip(open: OpenMember): Sink {
  const content = open("");
  const inflater = new Inflater();
  const passOn = (): void => {
    for (const piece of inflater.takeOutput()) content.write(piece);
    if (inflater.failure) throw inflater.failure;
  };
  return {
    write: (block) =>
      inPieces(block, (piece) => {
        inflater.write(piece);
        passOn();
      }),
    end() {
      inflater.end();
      passOn();
      content.end();
    },
  };
}

/** Unlike a project's own archive, this may be anyone's tar, with any names in it. */
export function tar(open: OpenMember): Sink {
  const parser = new Parser({
    onwarn(_code, message) {
      throw new Error(message);
    },
    onReadEntry(entry) {
      const member = open(entry.path);
      entry.on("end", () => member.end());
      entry.on("data", (piece) => member.write(piece));
    },
  });
  return { write: (block) => void parser.write(block), end: () => void parser.end() };
}

export function zip(open: OpenMember): Sink {
  const reader = new Unzip((file) => {
    const member = open(file.name);
    file.ondata = (error, piece, isLast) => {
      if (error) throw error;
      member.write(Buffer.from(piece));
      if (isLast) member.end();
    };
    file.start();
  });
  reader.register(UnzipInflate);
  return {
    write: (block) => inPieces(block, (piece) => reader.push(piece)),
    end: () => reader.push(new Uint8Array(), true),
  };
}

/** The project in a packaged agent. Any other executable has no member. */
export function executable(open: OpenMember): Sink {
  const kept: Buffer[] = [];
  let keptSize = 0;
  let size = 0;
  return {
    write(block) {
      kept.push(block);
      size += block.length;
      keptSize += block.length;
      while (keptSize > KEPT_END) keptSize -= kept.shift()?.length ?? 0;
    },
    end() {
      const end = Buffer.concat(kept);
      // A signature may follow the trailer.
      const trailer = end.lastIndexOf(TRAILER_MAGIC) + TRAILER_MAGIC.length - TRAILER_SIZE;
      const archiveSize = trailer < 0 ? 0 : Number(end.readBigUInt64BE(trailer));
      // kdeps itself has the trailer's text among its code, with no size before it.
      if (archiveSize === 0 || archiveSize > size) return;
      if (archiveSize > trailer) throw new Error("the project in it is too large");
      const member = open("");
      member.write(end.subarray(trailer - archiveSize, trailer));
      member.end();
    },
  };
}
