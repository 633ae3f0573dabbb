# The Debian package. scripts/dist.sh runs nfpm in a folder that holds these sources.
name: carepacs
version: ${VERSION}
version_schema: none
arch: ${ARCH}
platform: linux
section: science
priority: optional
maintainer: The carepacs project
description: |
  ratio biomarkers with confidence intervals, for a PACS
  Measures volume ratios from DICOM or NIfTI segmentations, sends uncertain cases
  to an expert, and reports back as DICOM SR. Not a certified medical device.
depends: [passwd]
recommends: [postgresql (>= 14), ca-certificates, libgdcm-tools]
umask: 0o022

contents:
  - {src: carepacs, dst: /usr/bin/carepacs, file_info: {mode: 0o755}}
  - {src: packaging/carepacs.service, dst: /usr/lib/systemd/system/carepacs.service, file_info: {mode: 0o644}}
  - {src: carepacs.example.yaml, dst: /etc/carepacs/carepacs.yaml, type: config, file_info: {mode: 0o644}}
  - {src: completions/carepacs.bash, dst: /usr/share/bash-completion/completions/carepacs}
  - {src: completions/carepacs.zsh, dst: /usr/share/zsh/vendor-completions/_carepacs}
  - {src: completions/carepacs.fish, dst: /usr/share/fish/vendor_completions.d/carepacs.fish}
  - {src: carepacs.example.yaml, dst: /usr/share/carepacs/carepacs.example.yaml, file_info: {mode: 0o644}}
  - {src: orthanc-route.lua, dst: /usr/share/carepacs/orthanc-route.lua, file_info: {mode: 0o644}}
  - {src: README.md, dst: /usr/share/doc/carepacs/README.md, file_info: {mode: 0o644}}
  - {src: docs/, dst: /usr/share/doc/carepacs/docs}

scripts:
  postinstall: packaging/postinst.sh
  preremove: packaging/prerm.sh
  postremove: packaging/postrm.sh
