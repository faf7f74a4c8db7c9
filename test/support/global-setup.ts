import { ensureDrupal } from './drupal/download.ts';
import { removeDeadHosts } from './host.ts';
import { ensureImage, ensureQuickNode } from './image.ts';

export async function setup() {
  await ensureImage();
  await ensureQuickNode();
  await ensureDrupal();
  await removeDeadHosts();
}
