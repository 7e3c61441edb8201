#!/usr/bin/env bash
# Packs each binary as an archive and as a Debian package. Usage: deploy/package.sh BINARIES OUT
set -euo pipefail
umask 022

binaries=$(realpath "$1")
mkdir -p "$2"
out=$(realpath "$2")
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
version=$("$binaries/bitcard" --version | cut -d' ' -f2)
declare -r binaries out work version

# pack NAME GENERATE DESCRIPTION: GENERATE is how the binary is asked for its completions and man page.
pack() {
  local -r name=$1 generate=$2 description=$3
  local -r root=$work/$name binary=$binaries/$name
  local -r share=$root/usr/share archive=$name-$version-$(uname -m)-linux
  local depends

  install -Ds "$binary" "$root/usr/bin/$name"
  "$binary" "$generate" bash | install -Dm644 /dev/stdin "$share/bash-completion/completions/$name"
  "$binary" "$generate" zsh | install -Dm644 /dev/stdin "$share/zsh/vendor-completions/_$name"
  "$binary" "$generate" fish | install -Dm644 /dev/stdin "$share/fish/vendor_completions.d/$name.fish"
  "$binary" "$generate" man | gzip -9n | install -Dm644 /dev/stdin "$share/man/man1/$name.1.gz"
  install -Dm644 LICENSE "$share/doc/$name/copyright"
  cp -r README.md docs examples "$share/doc/$name/"
  mkdir "$share/doc/$name/deploy"
  cp -r deploy/{nginx,caddy,traefik,envoy,prometheus} "$share/doc/$name/deploy/"
  install -Dm644 "deploy/systemd/$name.service" "$root/usr/lib/systemd/system/$name.service"
  tar --owner 0 --group 0 -C "$root" --transform "s,^usr,$archive," -czf "$out/$archive.tar.gz" usr

  mkdir -p "$root/DEBIAN" "$work/debian"
  touch "$work/debian/control"
  depends=$(cd "$work" && dpkg-shlibdeps -O "$root/usr/bin/$name" 2>/dev/null)
  cat >"$root/DEBIAN/control" <<EOF
Package: $name
Version: $version
Architecture: $(dpkg --print-architecture)
Maintainer: The bitcard authors
Section: web
Priority: optional
Depends: ${depends#shlibs:Depends=}, passwd
Description: $description
EOF
  # It starts no service and restarts none, and removing the package leaves the data.
  install -m755 /dev/stdin "$root/DEBIAN/postinst" <<EOF
#!/bin/sh
set -e
getent passwd $name >/dev/null || useradd --system --user-group --home-dir /var/lib/$name --shell /usr/sbin/nologin $name
install -d -m700 -o $name -g $name /var/lib/$name
install -d /etc/bitcard
[ ! -d /run/systemd/system ] || systemctl daemon-reload
EOF
  dpkg-deb --root-owner-group -Zgzip --build "$root" "$out" >/dev/null
}

pack bitcard generate "authority and command line for signed library cards"
pack bitcard-enforcer --generate "checks signed library cards beside a proxy"
(cd "$out" && sha256sum -- *.tar.gz *.deb | tee SHA256SUMS)
