export { ensureImage as setup } from './image.ts';
