// The interface through which a run gets the files of its local models. model-files.pack.ts implements it.

/** The files of the models that run within the process. */
export interface LocalModels {
  /** Whether the executable carries a model of this name for the agent. */
  holds(name: string): boolean;
  file(name: string): Promise<string>;
  /** The folder of node-llama-cpp. */
  library(): Promise<string>;
}
