import { ensureDrupal } from './drupal/download.ts';
import { ensureFrameworks } from './frameworks.ts';
import { removeDeadHosts } from './host.ts';
import { ensureImage, ensureQuickNode } from './image.ts';

export async function setup() {
  await ensureImage();
  await ensureQuickNode();
  await Promise.all([ensureDrupal(), ensureFrameworks()]);
  await removeDeadHosts();
}
