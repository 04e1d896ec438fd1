from cladeweave.cli import main

main()
