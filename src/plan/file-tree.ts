/**
 * The files that the loader reads, whether they are in a folder or in an archive. Paths are relative and separated by
 * `/`.
 */
export interface FileTree {
  /** The tree's absolute folder, if it is on disk. Only then can the loader look at the folders around it. */
  readonly directory: string | undefined;
  kind(path: string): "file" | "directory" | undefined;
  /** The names of a directory's children, in byte order; empty when there is no such directory. */
  list(path: string): string[];
  size(path: string): number;
  read(path: string): Buffer;
  /** Opens a `.kdeps` or `.komponent` file of this tree. Throws a `UserError` if it is damaged or unsafe. */
  openArchive(path: string): FileTree;
}
