from simrel.cli.main import main

main()
