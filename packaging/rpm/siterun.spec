# "npm run package" lays the files out in %%{tree}, and defines %%{siterun_version}.

# The files go in as they are: nothing is stripped, compressed again or given another shebang.
%global __os_install_post %{nil}
# Every rpm can read gzip.
%global _binary_payload w9.gzdio

Name: siterun
Version: %{siterun_version}
Release: 1
Summary: Deploy to a shared web server without giving CI root
License: MIT AND ISC AND BSD-3-Clause AND Apache-2.0 AND BlueOak-1.0.0 AND Unlicense
Packager: the siterun contributors
BuildArch: noarch
AutoReqProv: no
# nodejs has the epoch 1 in Fedora and the RHEL family. Without it here, any version would do.
Requires: nodejs >= 1:18.19
Requires: sudo, git, rsync, acl
Requires: bash, coreutils, diffutils, findutils, glibc-common, util-linux
Requires(post,preun): nodejs >= 1:18.19
Requires(post,preun): bash, coreutils, findutils, glibc-common, util-linux
Recommends: keyutils, logrotate

%description
siterun checks each signed deploy job against a policy that root owns, and
runs it as the site's own Unix user. It deploys Drupal, WordPress, Symfony and
Laravel, backs up their databases, and undoes a deploy that fails.

Installing it copies the helper to /usr/local/libexec/siterun. It adds no
sudoers rule until a site is added.

%install
cp -a "%{tree}/usr" "%{buildroot}/"

%post
# Copies the helper to /usr/local/libexec/siterun, the path that the sudoers rules name.
# It touches no policy, sudoers rule or site.
export PATH=/usr/sbin:/usr/bin:/sbin:/bin SITERUN_PACKAGE_SCRIPT=yes
if ! /usr/lib/siterun/bin/siterun install; then
  echo 'siterun is not set up. Any release that was installed before goes on working.' >&2
  echo 'Fix the error above, then run: sudo /usr/lib/siterun/bin/siterun install' >&2
  exit 1
fi

%preun
# Takes away the helper and its sudoers rules. Sites, policies, keys, backups and logs stay.
# An upgrade takes nothing away, so jobs go on running through it.
export PATH=/usr/sbin:/usr/bin:/sbin:/bin SITERUN_PACKAGE_SCRIPT=yes
libexec=/usr/local/libexec/siterun

[ "$1" = 0 ] || exit 0

# If this package was never set up, any helper there is another installation's.
if [ ! -e $libexec/package-format ]; then
  rmdir $libexec 2>/dev/null || true
elif ! /usr/lib/siterun/bin/siterun uninstall; then
  echo 'Fix the error above, then run again: sudo dnf remove siterun' >&2
  exit 1
fi

%files
%defattr(-,root,root,-)
/usr/bin/siterun
/usr/lib/siterun
/usr/share/siterun
/usr/share/bash-completion/completions/siterun
/usr/share/zsh/site-functions/_siterun
/usr/share/fish/vendor_completions.d/siterun.fish
%doc /usr/share/man/man1/siterun*.1.gz
%doc /usr/share/doc/siterun
%license /usr/share/licenses/siterun
