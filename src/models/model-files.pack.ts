// Where a running agent's models and llama.cpp are on disk. What the executable holds is unpacked once, verified.
import { closeSync, existsSync, openSync, readdirSync, renameSync, rmSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { BOOKKEEPING } from "../archive/folder/folder-record.ts";
import { type EmbeddedModel, MODEL_LIBRARY, modelsIn } from "../archive/payload/model-sections.ts";
import { type ArchiveSource, archiveFile, damaged } from "../archive/payload/payload.ts";
import { pack } from "../platform/bundle/packs.ts";
import { HOST_PLATFORM } from "../platform/bundle/targets.ts";
import { codeOf, reasonOf, UserError } from "../platform/errors.ts";
import { createSha256 } from "../platform/files/checksums.ts";
import { chunksOf, writeAll } from "../platform/files/file-range.ts";
import { draftBeside } from "../platform/files/output-file.ts";
import type { Io } from "../platform/io.ts";
import { startProgress } from "../platform/log/progress.ts";
import { findModelFile, openModel } from "./gguf.ts";

const libraries = pack("models/library");
const archives = pack("archive/archive");

/** The files of the models that run within the process. */
export interface LocalModels {
  /** Whether the executable carries a model of this name for the agent. */
  holds(name: string): boolean;
  file(name: string): Promise<string>;
  /** The folder of node-llama-cpp. */
  library(): Promise<string>;
}

export interface ModelPlaces {
  agent: string;
  /** What the agent was started from, unless that is a folder. */
  archive?: ArchiveSource;
  directory(): string;
  statePath(name: string): string;
}

export function localModels({ agent, archive, directory, statePath }: ModelPlaces, io: Io): LocalModels {
  const held = archive ? modelsIn(archive) : [];
  const library = archive?.sections?.get(MODEL_LIBRARY);
  const find = (name: string): EmbeddedModel | undefined =>
    held.find((model) => model.agent === agent && model.name === name);
  const inHome = (name: string): string => statePath(join(BOOKKEEPING, "models", name));
  const libraryName = `llama-${library?.crc32.toString(16)}`;

  return {
    holds: (name) => find(name) !== undefined,
    async file(name) {
      const model = find(name);
      if (!model || !archive) {
        // No archive holds a model, so it is also sought around the file that was started.
        const path = findModelFile(
          name,
          archive ? [directory(), dirname(archive.label), "."] : [directory()],
          io.env,
        );
        closeSync(openModel(path).fd);
        return path;
      }
      const path = inHome(`${model.sha256}.gguf`);
      if (statSync(path, { throwIfNoEntry: false })?.size === model.size) return path;
      removeOthers(dirname(path), [libraryName, ...held.map(({ sha256 }) => `${sha256}.gguf`)]);
      return place(path, (draft) => copyModel(model, archive, draft, io));
    },
    async library() {
      if (archive && library) return unpackLibrary({ ...archive, ...library }, inHome(libraryName));
      const file = await libraries().libraryArchive(HOST_PLATFORM, io);
      const source = archiveFile(file);
      return unpackLibrary(source, file.replace(/\.tgz$/, "")).finally(() => closeSync(source.fd));
    },
  };
}

async function unpackLibrary(source: ArchiveSource, folder: string): Promise<string> {
  return existsSync(folder)
    ? folder
    : place(folder, async (draft) => void archives().unpackArchive(source, draft));
}

async function copyModel(model: EmbeddedModel, archive: ArchiveSource, draft: string, io: Io): Promise<void> {
  io.log.info(`Unpacking the model ${model.name}`);
  const progress = startProgress(io, basename(model.name), model.size);
  const hash = createSha256();
  const fd = openSync(draft, "w");
  try {
    for (const chunk of chunksOf(model)) {
      writeAll(fd, chunk);
      hash.update(chunk);
      progress.add(chunk.length);
      // The server goes on answering.
      await setImmediate();
    }
  } finally {
    progress.end();
    closeSync(fd);
  }
  if (hash.digest("hex") !== model.sha256)
    throw damaged(archive, `its model ${model.name} fails its checksum`);
}

/** Makes `path` whole or not at all. Of several instances that do so at once, any one may win. */
async function place(path: string, make: (draft: string) => Promise<void>): Promise<string> {
  const draft = draftBeside(path, `-${basename(path)}`);
  try {
    await make(draft);
    renameSync(draft, path);
  } catch (error) {
    if (error instanceof UserError) throw error;
    if (codeOf(error) !== "ENOTEMPTY" && codeOf(error) !== "EEXIST") {
      throw new UserError(`Cannot unpack to ${path}: ${reasonOf(error)}`, {
        hint: "Choose another folder with --data-dir.",
        cause: error,
      });
    }
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return path;
}

/** Frees the room that an earlier version's models took. */
function removeOthers(folder: string, kept: readonly string[]): void {
  for (const name of readdirSync(folder).filter((each) => !each.startsWith(".") && !kept.includes(each))) {
    try {
      rmSync(join(folder, name), { recursive: true, force: true });
    } catch {
      // On Windows, a version that still runs keeps its files.
    }
  }
}
