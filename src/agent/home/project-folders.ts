// Maps a location in the plan to a folder on disk. An agent or a component may be an archive inside the project, and
// each of those is unpacked to a folder of its own.
import { join } from "node:path";
import type { Location } from "../../plan/plan.ts";
import { type Folders, packedParts, type UnpackOptions } from "./directories.ts";
import { HomeFolder } from "./home-folder.ts";

/** A folder's two paths, which differ only while this version runs from a side folder. */
interface Place {
  /** Where this version's files are. */
  files: string;
  /** Where they would be if no other version were running. */
  home: string;
}

type Destination = (file: string, archives: string[]) => { path: string; name: string };

/** A project's top folder, and one for each archive within it. */
export class ProjectFolders {
  readonly #top: string | (() => HomeFolder);
  readonly #options: UnpackOptions;
  readonly #destination: Destination;
  readonly #packed = new Map<string, HomeFolder>();
  #preparing: Promise<void> | undefined;
  #hasPrepared = false;
  #isClosed = false;

  /** `top` is the project's own folder, or gives the one that its archive is unpacked to. */
  constructor(top: string | (() => HomeFolder), options: UnpackOptions, destination: Destination) {
    this.#top = top;
    this.#options = options;
    this.#destination = destination;
  }

  /** Follows a location, unpacking each archive on the way. */
  enter(location: Location): Place {
    const { base, archives, path } = location;
    const folder = this.#folderOf(location, archives.length);
    const files = folder?.ensure() ?? base ?? (this.#top as string);
    return { files: join(files, path), home: join(folder?.path ?? files, path) };
  }

  ready(plan: Folders): Promise<void> | undefined {
    if (this.#preparing || (this.#hasPrepared && !this.#needsWork())) return this.#preparing;
    const top = typeof this.#top === "string" ? undefined : this.#top();
    this.#hasPrepared = true;
    const end = (): void => {
      this.#preparing = undefined;
    };
    this.#preparing = this.#prepare(top, plan).then(end, end);
    return this.#preparing;
  }

  close(): void {
    this.#isClosed = true;
    for (const folder of this.#packed.values()) folder.close();
  }

  #needsWork(): boolean {
    if (typeof this.#top !== "string" && this.#top().needsWork()) return true;
    for (const folder of this.#packed.values()) if (folder.needsWork()) return true;
    return false;
  }

  async #prepare(top: HomeFolder | undefined, plan: Folders): Promise<void> {
    if (top && !(await top.prepare())) return;
    for (const { directory } of packedParts(plan)) {
      try {
        for (let depth = 1; depth <= directory.archives.length && !this.#isClosed; depth++) {
          const folder = this.#folderOf(directory, depth) as HomeFolder;
          // Where nothing was unpacked before, a small one can wait until it is needed.
          if (!folder.mayWait() || !(await folder.prepare())) break;
        }
      } catch {
        // Whoever needs that folder is told what is wrong.
      }
    }
  }

  /** The folder of the location's first `depth` archives. Undefined for one that is the user's own. */
  #folderOf(location: Location, depth: number): HomeFolder | undefined {
    const { base } = location;
    if (depth === 0) return base === undefined && typeof this.#top !== "string" ? this.#top() : undefined;
    const archives = location.archives.slice(0, depth);
    const key = [base, ...archives].join("\0");
    let folder = this.#packed.get(key);
    if (!folder) {
      const file = (): Place =>
        this.enter({ base, archives: archives.slice(0, -1), path: archives.at(-1) as string });
      const { path, name } = this.#destination(file().home, archives);
      folder = new HomeFolder(path, name, () => file().files, this.#options);
      this.#packed.set(key, folder);
    }
    return folder;
  }
}
