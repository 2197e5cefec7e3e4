// Which versions of an agent are running in a home. Each instance shares the lock of a file that names its version
// and its folder, so a killed one leaves no claim behind. Call everything here with the home locked.
import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { BOOKKEEPING } from "../../archive/folder/folder-record.ts";
import { lockFile, shareFile } from "../../platform/files/file-lock.ts";

const IN_HOME = "in-home-";
const ASIDE = "aside-";
const SIDE_FOLDERS = join(BOOKKEEPING, "versions");

export interface Claim {
  /** The home itself, or a side folder within it. */
  folder: string;
  /** False once someone has deleted the home's bookkeeping. */
  isIntact(): boolean;
  release(): void;
}

/** Claims the home for an archive, by its SHA-256, or a side folder if another version runs in the home. */
export function claimFolder(home: string, archive: string, staysAside: boolean): Claim {
  const version = archive.slice(0, 16);
  const isAside = staysAside || versionsInHome(home).some((each) => each !== version);
  const file = join(home, BOOKKEEPING, (isAside ? ASIDE : IN_HOME) + version);
  const release = shareFile(file);
  if (!release) throw new Error(`another process holds ${file}`);
  return {
    folder: isAside ? join(home, SIDE_FOLDERS, version) : home,
    isIntact: () => existsSync(file),
    release,
  };
}

export function versionsInHome(home: string): string[] {
  return readdirSync(join(home, BOOKKEEPING))
    .filter((name) => name.startsWith(IN_HOME) && isHeld(home, name))
    .map((name) => name.slice(IN_HOME.length));
}

/** The side folders whose last instance has ended. */
export function abandonedSideFolders(home: string): string[] {
  const parent = join(home, SIDE_FOLDERS);
  return (existsSync(parent) ? readdirSync(parent) : [])
    .filter((version) => !isHeld(home, ASIDE + version))
    .map((version) => join(parent, version));
}

/** Keeps the side folders from being merged into the home, until each of the functions given is called. */
export function holdSideFolders(home: string): (() => void)[] {
  const parent = join(home, SIDE_FOLDERS);
  return (existsSync(parent) ? readdirSync(parent) : [])
    .map((version) => join(home, BOOKKEEPING, ASIDE + version))
    .flatMap((file) => (existsSync(file) && shareFile(file)) || []);
}

/** Removes the file if nobody holds it. */
function isHeld(home: string, name: string): boolean {
  const file = join(home, BOOKKEEPING, name);
  const unlock = lockFile(file, 0);
  if (!unlock) return true;
  unlock();
  rmSync(file);
  return false;
}
