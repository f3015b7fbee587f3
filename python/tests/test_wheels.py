"""The wheel's version follows PEP 440, so that pip puts releases in their order."""

import unittest

from wheels import python_version


class Versions(unittest.TestCase):
    def test_a_tag_becomes_a_version_of_pythons(self) -> None:
        for tag, version in {
            "v1.2.0": "1.2.0", "v1.2.0-3-gabc": "1.2.0+3.gabc", "v1.2.0-dirty": "1.2.0+dirty",
            "v1.2.0-rc1": "1.2.0rc1", "v1.2.0-beta.2": "1.2.0b2", "v1.2.0-alpha": "1.2.0a0",
            "v1.2.0-rc1-3-gabc": "1.2.0rc1+3.gabc", "v1.2.0-rc-12-gabc": "1.2.0rc0+12.gabc",
            "v1.2.0-trial": "1.2.0.dev0+trial", "b92de09": "0+b92de09", "devel": "0+devel",
        }.items():
            self.assertEqual(python_version(tag), version)
            # A wheel that is built from a source archive starts from that archive's version.
            self.assertEqual(python_version(version), version)
