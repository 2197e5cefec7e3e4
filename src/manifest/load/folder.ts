// Lets the loader walk a project's folders in one way, whether they are on disk or inside an archive.
import { dirname, posix } from "node:path";
import type { FileTree } from "../../plan/file-tree.ts";
import { findManifest, type ManifestKind } from "../../plan/manifest-names.ts";
import type { Location } from "../../plan/plan.ts";

/** A folder of the project: on disk, within archives, or beyond the project's root. */
export class Folder {
  readonly tree: FileTree;
  readonly location: Location;
  /** What diagnostics put before a path of the tree. */
  readonly #prefix: string;

  constructor(tree: FileTree, location: Location = { archives: [], path: "" }, prefix = "") {
    this.tree = tree;
    this.location = location;
    this.#prefix = prefix;
  }

  /** A key that is equal for any two paths that reach the same file. */
  keyOf(name = ""): string {
    return this.absolute(name) ?? this.nameOf(name);
  }

  /** A child's path on disk, if it has one. */
  absolute(name = ""): string | undefined {
    return this.tree.directory && posix.join(this.tree.directory, this.pathOf(name));
  }

  pathOf(name: string): string {
    const path = posix.join(this.location.path, name).replace(/\/$/, "");
    return path === "." ? "" : path;
  }

  /** A child as diagnostics and the plan name it. */
  nameOf(name = ""): string {
    return posix.join(this.#prefix, this.pathOf(name)).replace(/^\.$/, "");
  }

  kind(name: string): "file" | "directory" | undefined {
    return this.tree.kind(this.pathOf(name));
  }

  /** Without hidden names. */
  list(): string[] {
    return this.tree.list(this.location.path).filter((name) => !name.startsWith("."));
  }

  manifest(kind: ManifestKind): string | undefined {
    const found = findManifest(this.tree, this.location.path, [kind]);
    return found && posix.basename(found.path);
  }

  child(name: string): Folder {
    return new Folder(this.tree, { ...this.location, path: this.pathOf(name) }, this.#prefix);
  }

  /** The top of an archive in this folder. Throws a `UserError` if it is damaged. */
  archive(name: string): Folder {
    const { base, archives } = this.location;
    const location = {
      ...(base !== undefined && { base }),
      archives: [...archives, this.pathOf(name)],
      path: "",
    };
    return new Folder(this.tree.openArchive(this.pathOf(name)), location, this.nameOf(name));
  }

  /** Undefined at the top of an archive. */
  parent(openDirectory: (absolute: string) => FileTree): Folder | undefined {
    if (this.location.path !== "") return this.child("..");
    if (this.tree.directory === undefined) return undefined;
    const base = dirname(this.tree.directory);
    return new Folder(openDirectory(base), { base, archives: [], path: "" }, posix.join(this.#prefix, ".."));
  }
}
