export const READY_PATH = "/ready";
