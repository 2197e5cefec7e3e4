// Writes the blob that makes Node a single executable, as `node --experimental-sea-config` does, but without having to
// run the target's Node. The format is Node 24's own, and a test compares the two.
import config from "../../../sea-config.json" with { type: "json" };
import { shelved } from "../../platform/bundle/asset-shelf.ts";
import { type Assets, STARTER } from "./assets.ts";

const MAGIC = 0x143da20;
const FLAGS = { noWarning: 1, hasAssets: 8, hasExecArgv: 16 };
const NO_EXEC_ARGV_EXTENSION = 0;

export function seaBlob(assets: Assets): Buffer {
  const head = Buffer.alloc(9);
  head.writeUInt32LE(MAGIC);
  head.writeUInt32LE(FLAGS.noWarning | FLAGS.hasAssets | FLAGS.hasExecArgv, 4);
  head.writeUInt8(NO_EXEC_ARGV_EXTENSION, 8);
  const named = [...shelved(assets)].sort(([a], [b]) => (a < b ? -1 : 1));
  return Buffer.concat([
    head,
    ...[STARTER, assets.get(STARTER) as Buffer].flatMap(sized),
    size(named.length),
    ...named.flat().flatMap(sized),
    size(config.execArgv.length),
    ...config.execArgv.flatMap(sized),
  ]);
}

function size(count: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(BigInt(count));
  return bytes;
}

export function sized(content: string | Buffer): Buffer[] {
  const bytes = typeof content === "string" ? Buffer.from(content) : content;
  return [size(bytes.length), bytes];
}
