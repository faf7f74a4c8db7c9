import { ensureDrupal } from '../drupal/download.ts';
import { removeDeadHosts } from './host.ts';
import { ensureImage } from './image.ts';

export async function setup() {
  await ensureImage();
  await ensureDrupal();
  await removeDeadHosts();
}
