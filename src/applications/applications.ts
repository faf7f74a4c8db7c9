import type { Application } from './application.ts';
import { bedrock } from './bedrock/application.ts';
import { drupal } from './drupal/application.ts';
import { generic } from './generic/application.ts';
import { laravel } from './laravel/application.ts';
import { suexec } from './suexec/application.ts';
import { symfony } from './symfony/application.ts';
import { wordpress } from './wordpress/application.ts';

/** Every application, by the name that a policy's `profile` gives it. */
export const APPLICATIONS: Record<string, Application> = {
  drupal,
  wordpress,
  bedrock,
  symfony,
  laravel,
  suexec,
  generic,
};

/** The schema has vetted the name. */
export function applicationOf({ profile }: { profile: string }): Application {
  const application = APPLICATIONS[profile];
  if (!application) throw new Error(`there is no profile ${profile}`);
  return application;
}
