// A runtime is a kdeps executable without a payload. The one for another target is made from that target's Node.
import { chmodSync, closeSync, copyFileSync, existsSync, openSync } from "node:fs";
import { join } from "node:path";
import { NpmPackages, type Pin, runtimeFolder } from "../../archive/npm-packages.pack.ts";
import { PINS, sqliteAddon } from "../../platform/bundle/packaged-files.ts";
import { buildInfo, pack, programFolder, readAsset } from "../../platform/bundle/packs.ts";
import { COMPRESSED, sea } from "../../platform/bundle/runtime.ts";
import { HOST_PLATFORM, type Target } from "../../platform/bundle/targets.ts";
import { UserError } from "../../platform/errors.ts";
import { writeAll } from "../../platform/files/file-range.ts";
import { writeOutput } from "../../platform/files/output-file.ts";
import type { Io } from "../../platform/io.ts";
import { type Assets, ownAssets } from "./assets.ts";
import { seaBlob } from "./sea-blob.ts";

const injector = pack("ship/executable/inject");

/** What the build records beside the program. */
export interface Pins {
  /** A hash of the program, by which its cached runtimes are named. */
  program: string;
  /** The platform whose Node made the code caches. */
  cachedFor: string;
  packages: Record<string, Pin>;
}

export class Runtimes {
  readonly #io: Io;
  readonly #packages: NpmPackages;
  #assets: Assets | undefined;

  /** `assets` are those of the running program by default. */
  constructor(io: Io, assets?: Assets) {
    this.#io = io;
    this.#packages = new NpmPackages(io);
    this.#assets = assets;
  }

  /** The runtime's path. It is made on first use and cached. */
  async pathOf(target: Target): Promise<string> {
    const own = sea ? process.execPath : join(programFolder, `kdeps${target.extension}`);
    if (target.platform === HOST_PLATFORM && existsSync(own)) return own;

    const { program }: Pins = JSON.parse(String(this.#assets?.get(PINS) ?? readAsset(PINS)));
    const file = join(
      runtimeFolder(this.#io.env),
      `kdeps-${buildInfo.version}-${program}-${target.name}${target.extension}`,
    );
    if (!existsSync(file)) await this.make(target, file);
    return file;
  }

  async make(target: Target, output: string): Promise<void> {
    this.#assets ??= ownAssets();
    const { cachedFor, packages }: Pins = JSON.parse(String(this.#assets.get(PINS)));
    const addon = sqliteAddon(target.platform);
    // A code cache suits only the Node that made it, and an addon only its own platform.
    const suits = (name: string): boolean =>
      name.includes(".cache")
        ? target.platform === cachedFor
        : !name.startsWith("files/sqlite-") || name === addon + COMPRESSED;
    const assets = new Map([...this.#assets].filter(([name]) => suits(name)));
    this.#io.log.info(`Making the runtime for ${target.name}`);
    if (!assets.has(addon + COMPRESSED)) {
      await this.#take(packages["better-sqlite3"], `prebuilds/${target.platform}.node`, (body) =>
        assets.set(addon, Buffer.concat([...body])),
      );
    }
    await writeOutput(output, async (draft) => {
      const pin = packages[target.nodePackage];
      const isRunning =
        !sea &&
        !("Deno" in globalThis) &&
        target.platform === HOST_PLATFORM &&
        process.versions.node === pin?.version;
      await (isRunning ? copyOwnNode(draft) : this.#writeNode(pin, target, draft));
      await injector().inject(draft, seaBlob(assets));
    });
  }

  async #writeNode(pin: Pin | undefined, { extension }: Target, file: string): Promise<void> {
    const fd = openSync(file, "wx", 0o755);
    await this.#take(pin, `bin/node${extension}`, (body) => {
      for (const chunk of body) writeAll(fd, chunk);
    }).finally(() => closeSync(fd));
  }

  async #take(pin: Pin | undefined, wanted: string, use: (body: Iterable<Buffer>) => void): Promise<void> {
    let isFound = false;
    await this.#packages.read(pin as Pin, (path, { body }) => {
      if (path !== wanted) return;
      isFound = true;
      use(body);
    });
    if (!isFound) throw new UserError(`The package ${pin?.name} has no ${wanted}`);
  }
}

export function copyOwnNode(file: string): void {
  copyFileSync(process.execPath, file);
  chmodSync(file, 0o755);
  // Symbols are a seventh of the file. Without binutils it is merely larger.
  if (process.platform === "linux") process.getBuiltinModule("node:child_process").spawnSync("strip", [file]);
}
