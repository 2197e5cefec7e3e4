// A runtime is a kdeps executable without a payload. The one for another target is made from that target's Node.
import { closeSync, createReadStream, existsSync, ftruncateSync, openSync, renameSync } from "node:fs";
import { join } from "node:path";
import { NpmPackages, type Pin, runtimeFolder } from "../../archive/npm-packages.pack.ts";
import { PINS, sqliteAddon } from "../../platform/bundle/packaged-files.ts";
import { buildInfo, programFolder, readAsset } from "../../platform/bundle/packs.ts";
import { COMPRESSED, SQLITE_ADDONS, sea } from "../../platform/bundle/runtime.ts";
import { ALL_TARGETS, HOST_PLATFORM, type Target } from "../../platform/bundle/targets.ts";
import { UserError } from "../../platform/errors.ts";
import { withScratchBeside } from "../../platform/files/output-file.ts";
import type { Io } from "../../platform/io.ts";
import { Once } from "../../platform/sharing/once.ts";
import { type Assets, ownAssets } from "./assets.ts";
import { packagedNode } from "./node-packages.ts";
import { type Original, parsePatch, patchAsset, writePatchedNode } from "./node-patch.ts";
import { seaBlob } from "./sea-blob.ts";
import { signIfMachO } from "./signatures.ts";

/** What the build records beside the program. */
export interface Pins {
  /** A hash of the program, by which its cached runtimes are named. */
  program: string;
  /** The platform whose Node made the code caches. */
  cachedFor: string;
  packages: Record<string, Pin>;
}

/** Those of a program's assets that go into a target's runtime. SQLite's addon is missing unless the program has it. */
export function assetsFor({ platform }: Target, assets: Assets): Assets {
  const { cachedFor }: Pins = JSON.parse(String(assets.get(PINS)));
  // A code cache suits only the Node that made it, and an addon only its own platform.
  const suits = (name: string): boolean =>
    name.includes(".cache")
      ? platform === cachedFor
      : !name.startsWith(SQLITE_ADDONS) || name === sqliteAddon(platform) + COMPRESSED;
  return new Map([...assets].filter(([name]) => suits(name)));
}

/** Any number of targets may be asked for at once. */
export class Runtimes {
  readonly #io: Io;
  readonly #npm: NpmPackages;
  readonly #made = new Once<void>();
  #assets: Assets | undefined;
  #addons: Promise<Map<string, Uint8Array[]>> | undefined;

  /** `assets` are those of the running program by default. */
  constructor(io: Io, assets?: Assets) {
    this.#io = io;
    this.#npm = new NpmPackages(io);
    this.#assets = assets;
  }

  /** The runtime's path. It is made on first use and cached. */
  async pathOf(target: Target): Promise<string> {
    const own = sea ? process.execPath : join(programFolder, `kdeps${target.extension}`);
    if (target.platform === HOST_PLATFORM && existsSync(own)) return own;

    const file = join(
      runtimeFolder(this.#io.env),
      `kdeps-${buildInfo.version}-${this.#pins().program}-${target.name}${target.extension}`,
    );
    if (!existsSync(file)) await this.#made.run(file, () => this.make(target, file));
    return file;
  }

  async make(target: Target, output: string): Promise<void> {
    this.#io.log.info(`Making the runtime for ${target.name}`);
    this.#assets ??= ownAssets();
    const assets = assetsFor(target, this.#assets);
    const addon = sqliteAddon(target.platform);
    if (!assets.has(addon + COMPRESSED)) assets.set(addon, await this.#addonFor(target));
    const patch = parsePatch(readAsset(patchAsset(target.name)));
    const blob = seaBlob(assets);
    const pin = this.#pins().packages[target.nodePackage] as Pin;

    // `writeOutput` has one draft for each folder, so it cannot make several files at once.
    await withScratchBeside(output, async (draft) => {
      const fd = openSync(draft, "wx+", 0o755);
      try {
        const patchNode = (node: Original): Promise<void> => writePatchedNode(fd, patch, node, blob);
        const download = (): Promise<void> => patchNode(packagedNode(target, pin, this.#npm, this.#io));
        if (!mayBeRunning(target, pin)) await download();
        else {
          await patchNode(runningNode).catch((error) => {
            // The hash shows that this Node is another build of the pinned version.
            if (!(error instanceof UserError)) throw error;
            ftruncateSync(fd);
            return download();
          });
        }
        signIfMachO(fd);
      } finally {
        closeSync(fd);
      }
      renameSync(draft, output);
    });
  }

  #pins(): Pins {
    return JSON.parse(String(this.#assets?.get(PINS) ?? readAsset(PINS)));
  }

  async #addonFor({ platform }: Target): Promise<Buffer> {
    this.#addons ??= this.#readAddons();
    return Buffer.concat((await this.#addons).get(platform) as Uint8Array[]);
  }

  /** One package holds every target's addon, so it is read once for all of them. */
  async #readAddons(): Promise<Map<string, Uint8Array[]>> {
    const addons = new Map(ALL_TARGETS.map(({ platform }): [string, Uint8Array[]] => [platform, []]));
    await this.#npm.extract(
      this.#pins().packages["better-sqlite3"] as Pin,
      new Map(
        Array.from(addons, ([platform, pieces]) => [
          `prebuilds/${platform}.node`,
          (piece) => pieces.push(piece),
        ]),
      ),
    );
    return addons;
  }
}

/** A kdeps that npm installed runs on the pinned Node, which then need not be downloaded. */
function mayBeRunning({ platform }: Target, { version }: Pin): boolean {
  return !sea && !("Deno" in globalThis) && platform === HOST_PLATFORM && process.versions.node === version;
}

const runningNode: Original = async (receive) => {
  for await (const piece of createReadStream(process.execPath, { highWaterMark: 256 * 1024 })) receive(piece);
};
