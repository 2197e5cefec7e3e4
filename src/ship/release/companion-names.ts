// The names of the files that `--archive` and `--sbom` put beside an executable.
import type { Target } from "../../platform/bundle/targets.ts";

export const isForWindows = ({ platform }: Target): boolean => platform.startsWith("win32");

/** An executable's path without `.exe`. */
export const stemOf = (executable: string): string => executable.replace(/\.exe$/i, "");

export const archiveNameFor = (executable: string, target: Target): string =>
  stemOf(executable) + (isForWindows(target) ? ".zip" : ".tar.gz");

export const sbomNameFor = (executable: string): string => `${stemOf(executable)}.cdx.json`;
