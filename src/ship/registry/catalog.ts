// The standard components that ship inside kdeps, and so install without a network.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { assetNames, readAsset } from "../../platform/bundle/packs.ts";
import { withFolder } from "../../platform/files/user-directories.ts";

const FOLDER = "templates/components/";

export function catalogNames(): string[] {
  return assetNames(FOLDER).map((name) => name.split("/")[2] as string);
}

/** The standard component that a reference means, if any. */
export function catalogName(ref: string): string | undefined {
  const name = ref
    .toLowerCase()
    .replace(/^kdeps-/, "")
    .replace(/@(?:v?1\.0\.0|latest)$/, "");
  return catalogNames().includes(name) ? name : undefined;
}

export function writeCatalogComponent(name: string, folder: string): void {
  writeFileSync(withFolder(join(folder, "component.yaml")), readAsset(`${FOLDER}${name}/component.yaml`));
}
