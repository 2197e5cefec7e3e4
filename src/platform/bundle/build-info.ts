/** What the build stamps into the program. */
export interface BuildInfo {
  version: string;
  commit: string;
}
