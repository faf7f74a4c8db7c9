import { constants } from 'node:fs';

export const [OWNER, WEB, STRANGER, DESIGNER] = [1001, 33, 1002, 1003];
export const SITE = { uid: OWNER, gid: WEB };

const ofType =
  (type) =>
  (mode, uid = OWNER, gid = WEB) => ({ uid, gid, mode: type | mode });
export const file = ofType(constants.S_IFREG);
export const folder = ofType(constants.S_IFDIR);
export const link = (uid, gid) => ofType(constants.S_IFLNK)(0o777, uid, gid);
export const fifo = ofType(constants.S_IFIFO);

export const owned = (mode, uid = OWNER, gid = WEB) => ({ uid, gid, mode });
