// The SQLSTATE codes that kdeps's own stores react to. The driver gives one as an error's `code`.

export const NO_PRIVILEGE = "42501";
export const UNDEFINED_TABLE = "42P01";
/** A write was sent to a standby, as happens after a failover. */
export const READ_ONLY = "25006";
