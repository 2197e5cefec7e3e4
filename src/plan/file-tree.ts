/** What the loader reads from, so that a directory and an archive are the same to it. Paths are `/`-separated and relative. */
export interface FileTree {
  /** The tree's absolute folder when it is on disk. Only such a tree has anything beside it. */
  readonly directory: string | undefined;
  kind(path: string): "file" | "directory" | undefined;
  /** The names of a directory's children, in byte order; empty when there is no such directory. */
  list(path: string): string[];
  size(path: string): number;
  read(path: string): Buffer;
  /** Opens a `.kdeps` or `.komponent` file of this tree. Throws a `UserError` if it is damaged or unsafe. */
  openArchive(path: string): FileTree;
}
