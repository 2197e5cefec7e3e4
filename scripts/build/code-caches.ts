// Makes the V8 code caches that speed up a start. A cache of all the code would be several times its size and slow to
// read, so this runs a small agency and keeps only what V8 compiled for it.
import { execFileSync } from "node:child_process";
import { closeSync, cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Script } from "node:vm";
import { actions } from "../../src/actions/index.ts";
import { openArchive } from "../../src/archive/archive.pack.ts";
import { archiveFile } from "../../src/archive/payload/payload.ts";
import { directoryTree } from "../../src/manifest/directory-tree.ts";
import { loadProject } from "../../src/manifest/load/load-project.ts";
import type { FileTree } from "../../src/plan/file-tree.ts";
import { shelved } from "../../src/platform/bundle/asset-shelf.ts";
import { listFiles } from "../../src/platform/files/list-files.ts";
import { withFolder } from "../../src/platform/files/user-directories.ts";
import { planSections, writeLonePayload } from "../../src/ship/executable/writer.ts";
import { DIST } from "./paths.ts";

// Large libraries that many agents load at their first request. Only their top level is cached.
const LIBRARIES = ["net/http/http", "net/http/undici", "databases/postgres/pool", "models/providers/openai"];

const WORK = join(DIST, "build/warm-up");
const PAYLOAD = "agent.payload";

/** With `payload`, the program starts as the executable that carries it would. */
function warmUp(args: string[], payload = ""): void {
  execFileSync(process.execPath, [join(import.meta.dirname, "warm-up.cjs"), DIST, payload, ...args], {
    cwd: WORK,
    env: { HOME: WORK, USERPROFILE: WORK },
    stdio: "pipe",
    timeout: 120_000,
  });
}

async function writePayload(project: string): Promise<void> {
  const openDirectory = (folder: string): FileTree =>
    directoryTree(folder, (file) => openArchive(archiveFile(file)));
  const { plan } = loadProject({ tree: openDirectory(project), actions, env: {}, openDirectory });
  if (!plan) throw new Error(`${project} does not load. To see why, run: kdeps validate ${project}`);
  const archive = archiveFile(join(WORK, "warm-up.kagency"));
  await writeLonePayload(join(WORK, PAYLOAD), archive, planSections(plan));
  closeSync(archive.fd);
}

/** They are left uncompressed, which is quicker, and is how the small packs of a start are stored anyway. */
function writeAssets(): void {
  const packs = listFiles(DIST, "packs").map((name) => [name, readFileSync(join(DIST, name))] as const);
  for (const [name, content] of shelved(new Map(packs)))
    writeFileSync(withFolder(join(WORK, "assets", name)), content);
}

export async function writeCodeCaches(): Promise<void> {
  const project = join(import.meta.dirname, "warm-up");
  rmSync(WORK, { recursive: true, force: true });
  cpSync(project, WORK, { recursive: true });
  warmUp(["package", "."]);
  warmUp(["test", "warm-up.kagency"]);
  // Every start reads the main bundle's whole cache, so it keeps only what a packaged agent's start runs.
  rmSync(join(DIST, "packs/main.js.cache"));
  await writePayload(project);
  writeAssets();
  warmUp([], PAYLOAD);
  warmUp(["greet", "Ada"], PAYLOAD);
  rmSync(WORK, { recursive: true });
  for (const name of LIBRARIES) {
    const file = join(DIST, `packs/${name}.js`);
    writeFileSync(`${file}.cache`, new Script(readFileSync(file, "utf8")).createCachedData());
  }
}
